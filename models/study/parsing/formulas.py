"""Formulas for splines, logs and interactions. A formula may call only the listed transforms."""

import ast
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.models.support.errors import InputError

_CURVES = ("bs", "cr", "poly")
TRANSFORMS = (*_CURVES, "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "center", "scale", "C", "I")
MAX_ARGUMENT = 50  # of degrees of freedom, a degree or a power
_CONTEXT = {"log1p": np.log1p, "sqrt": np.sqrt, "abs": np.abs}
_ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop)
_PLAIN = (ast.Expression, ast.Load, ast.keyword, ast.List, ast.Tuple, ast.Constant, ast.Name, ast.Call)


def formula_columns(formula: str) -> list[str]:
    """The columns that a formula reads, once it has proved to hold nothing but listed transforms."""
    from formulaic import Formula, SimpleFormula

    try:
        parsed = Formula(str(formula))
    except Exception as error:
        raise InputError(f"The formula {formula!r} cannot be read: {_first_line(error)}") from None
    if not isinstance(parsed, SimpleFormula):
        raise InputError(f"The formula {formula!r} must be terms alone, such as 'bs(age, df=4) + age:sex'.")
    names: list[str] = []
    for factor in (factor for term in parsed for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value != "literal":
            names += _expression_columns(factor.expr, formula)
    return list(dict.fromkeys(names))


def _expression_columns(expression: str, formula: str) -> list[str]:
    refusal = InputError(
        f"The formula {formula!r} may not hold {expression!r}. It may use columns, arithmetic on them, and "
        f"the transforms {', '.join(TRANSFORMS)}."
    )
    in_backticks = {f"_column{k}": name for k, name in enumerate(re.findall("`([^`]*)`", expression))}
    if in_backticks and re.search("['\"#]", re.sub("`[^`]*`", "", expression)):
        raise refusal
    for stand_in, name in in_backticks.items():
        expression = expression.replace(f"`{name}`", stand_in, 1)
    try:
        nodes = list(ast.walk(ast.parse(expression.strip(), mode="eval")))
    except SyntaxError:
        raise refusal from None
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    if not all(map(_allowed, nodes)) or not all(getattr(f, "id", None) in TRANSFORMS for f in called):
        raise refusal
    read = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
    return [in_backticks.get(name, name) for name in read]


def _allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.keyword) and node.arg in ("df", "degree"):
        return _small(node.value)
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) in _CURVES:
        return all(_small(argument) or isinstance(argument, ast.List) for argument in node.args[1:])
    if isinstance(node, ast.BinOp):
        # Arithmetic on constants alone can build numbers or texts of any size.
        reads_column = any(isinstance(part, ast.Name) for part in ast.walk(node))
        return reads_column and (not isinstance(node.op, ast.Pow) or _small(node.right))
    return isinstance(node, _PLAIN + _ARITHMETIC)


def _small(node: ast.AST) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return (
        isinstance(node, ast.Constant) and isinstance(node.value, int | float) and node.value <= MAX_ARGUMENT
    )


def evaluate_formula(formula: str, values: pd.DataFrame, spec: Any = None) -> tuple[pd.DataFrame, Any]:
    """The formula's columns without the intercept, and the fitted transforms, to be used on other rows."""
    from formulaic import Formula

    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the caller names the rows that come out undefined
            if spec is None:
                matrix = Formula(formula).get_model_matrix(values, context=_CONTEXT, na_action="ignore")
            else:
                matrix = spec.get_model_matrix(values, context=_CONTEXT)
    except Exception as error:
        raise InputError(f"The formula {formula!r} cannot be evaluated: {_first_line(error)}") from None
    return pd.DataFrame(matrix).drop(columns="Intercept", errors="ignore").astype(float), matrix.model_spec


def _first_line(error: Exception) -> str:
    return next(iter(str(error).splitlines()), type(error).__name__)
