"""Formulas for splines, logs and interactions. A formula may call only the listed transforms."""

import ast
import re
import warnings
from functools import lru_cache
from keyword import iskeyword
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.formula_size import (
    check_expansion,
    check_formula_text,
    check_width,
    shortened,
)
from bayes_rmst.models.support.errors import InputError

_CURVES = ("bs", "cr", "poly")
TRANSFORMS = (*_CURVES, "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "center", "scale", "C", "I")
MAX_ARGUMENT = 50  # of degrees of freedom, a degree or a power
_CONTEXT = {"log1p": np.log1p, "sqrt": np.sqrt, "abs": np.abs}
_ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop)
_PLAIN = (ast.Expression, ast.Load, ast.keyword, ast.List, ast.Tuple, ast.Constant, ast.Name, ast.Call)
# What a user of R or NumPy may write, and its form here.
_OTHER_NAMES = {"ns": "cr", "rcs": "cr", "s": "bs", "factor": "C", "as.factor": "C", "ln": "log"}
_QUOTED_NAME = re.compile("`([^`]*)`")
_KEYWORD_SUFFIX = "__column"


def formula_columns(formula: str) -> list[str]:
    """The columns that a formula reads, once it has proved to hold nothing but listed transforms."""
    return list(_columns(str(formula)))


@lru_cache(maxsize=64)
def _columns(formula: str) -> tuple[str, ...]:
    names: list[str] = []
    for factor in dict.fromkeys(factor for term in _parse(formula) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value != "literal":
            names += _expression_columns(factor.expr, formula)
    return tuple(dict.fromkeys(name.removesuffix(_KEYWORD_SUFFIX) for name in names))


def _parse(formula: str) -> Any:
    """The formula's terms, once their number is known to be within the limits."""
    from formulaic import Formula, SimpleFormula  # it loads SciPy, which a study without a formula does not
    from formulaic.parser import DefaultFormulaParser

    check_formula_text(formula)
    # Inside a transform, formulaic takes a column such as `class` for Python's keyword.
    spelled = _QUOTED_NAME.sub(lambda name: _stand_in(name[1]) if iskeyword(name[1]) else name[0], formula)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python's, about the syntax
            check_expansion(DefaultFormulaParser().get_ast(spelled), formula)
            parsed = Formula(spelled)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The formula {shortened(formula)} cannot be read: {_first_line(error)} A column whose name has "
            "spaces or signs, or is a word of Python such as class, goes in backticks: log(`body mass`)."
        ) from None
    if not isinstance(parsed, SimpleFormula):
        raise InputError(
            f"The formula {shortened(formula)} must be terms alone, such as 'bs(age, df=4) + age:sex'."
        )
    return parsed


def _stand_in(name: str) -> str:
    return name + _KEYWORD_SUFFIX if iskeyword(name) else name


def _syntax_tree(expression: str) -> tuple[ast.Expression, dict[str, str]]:
    """An expression's tree, and the column behind each name that replaces one in backticks."""
    in_backticks = {f"_column{k}": name for k, name in enumerate(_QUOTED_NAME.findall(expression))}
    if in_backticks and re.search("['\"#]", _QUOTED_NAME.sub("", expression)):
        raise SyntaxError  # a backtick inside a text could hide code
    for stand_in, name in in_backticks.items():
        expression = expression.replace(f"`{name}`", stand_in, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(expression.strip(), mode="eval"), in_backticks


def _expression_columns(expression: str, formula: str) -> list[str]:
    refused = (
        f"The formula {shortened(formula)} may not hold {shortened(expression.replace(_KEYWORD_SUFFIX, ''))}."
    )
    general = f"It may use columns, arithmetic on them, and the transforms {', '.join(TRANSFORMS)}."
    try:
        tree, in_backticks = _syntax_tree(expression)
    except (SyntaxError, ValueError, RecursionError):
        raise InputError(f"{refused} {general}") from None
    nodes = list(ast.walk(tree))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    if not all(map(_allowed, nodes)) or not all(getattr(f, "id", None) in TRANSFORMS for f in called):
        raise InputError(f"{refused} {_remedy(nodes, called) or general}")
    read = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
    return [in_backticks.get(name, name) for name in read]


def _remedy(nodes: list[ast.AST], called: list[ast.expr]) -> str | None:
    """What to write instead, where the expression has a habit of R."""
    for node in nodes:
        if _is_power_of_r(node):
            return "Inside a transform a power is written with two stars, as in I(age**2)."
        if isinstance(node, ast.Attribute | ast.Name) and node in called:
            name = ast.unparse(node)
            own = _OTHER_NAMES.get(name, name.removeprefix("np."))
            if own != name and own in TRANSFORMS:
                return f"Write {own} for {name}."
        elif isinstance(node, ast.Attribute) and re.fullmatch(r"[^\W_][\w.]*", name := ast.unparse(node)):
            return f"Inside a transform, a column whose name has a point goes in backticks: `{name}`."
    return None


def _is_power_of_r(node: ast.AST) -> bool:
    """Whether it is x^2, which Python takes for an exclusive or. Between comparisons that is meant."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)):
        return False
    return not all(
        any(isinstance(part, ast.Compare) for part in ast.walk(side)) for side in (node.left, node.right)
    )


def _allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.keyword) and node.arg in ("df", "degree"):
        return _small(node.value)
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) in _CURVES:
        return all(_small(argument) or isinstance(argument, ast.List) for argument in node.args[1:])
    if isinstance(node, ast.BinOp):
        # Arithmetic on constants alone can build numbers or texts of any size.
        reads_column = any(isinstance(part, ast.Name) for part in ast.walk(node))
        if _is_power_of_r(node) or _is_sequence(node.left) or _is_sequence(node.right):
            return False
        return reads_column and (not isinstance(node.op, ast.Pow) or _small(node.right))
    return isinstance(node, _PLAIN + _ARITHMETIC)


def _is_sequence(node: ast.AST) -> bool:
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str | bytes)
    return is_text or isinstance(node, ast.List | ast.Tuple)


def _small(node: ast.AST) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return (
        isinstance(node, ast.Constant) and isinstance(node.value, int | float) and node.value <= MAX_ARGUMENT
    )


def evaluate_formula(formula: str, values: pd.DataFrame, spec: Any = None) -> tuple[pd.DataFrame, Any]:
    """The formula's columns without the intercept, and the fitted transforms, to be used on other rows."""
    values = values.rename(columns=_stand_in)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the caller names the rows that come out undefined
            if spec is None:
                terms = _parse(formula)
                check_width(
                    sum(prod(_width(f, values) for f in t.factors) for t in terms), len(values), formula
                )
                matrix = terms.get_model_matrix(values, context=_CONTEXT, na_action="ignore")
            else:
                matrix = spec.get_model_matrix(values, context=_CONTEXT)
            columns = pd.DataFrame(matrix).drop(columns="Intercept", errors="ignore").astype(float)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = _first_line(error).replace(_KEYWORD_SUFFIX, "")
        raise InputError(f"The formula {shortened(formula)} cannot be evaluated: {cause}") from None
    if len(columns) != len(values):
        raise InputError(
            f"The formula {shortened(formula)} does not give one value per row. Use columns in it."
        )
    return columns.rename(columns=lambda name: name.replace(_KEYWORD_SUFFIX, "")), matrix.model_spec


def _width(factor: Any, values: pd.DataFrame) -> int:
    """The most columns that a factor of a term can become."""
    if factor.eval_method.value == "literal":
        return 1
    if factor.eval_method.value == "lookup":
        return _levels(values[factor.expr])
    tree, in_backticks = _syntax_tree(factor.expr)
    return _node_width(tree.body, values.rename(columns={name: key for key, name in in_backticks.items()}))


def _levels(column: pd.Series) -> int:
    return len(column.cat.categories) if isinstance(column.dtype, pd.CategoricalDtype) else 1


def _node_width(node: ast.AST, values: pd.DataFrame) -> int:
    if isinstance(node, ast.Name):
        return _levels(values[node.id]) if node.id in values else 1
    if isinstance(node, ast.Compare):
        return 1
    width = max((_node_width(part, values) for part in ast.iter_child_nodes(node)), default=1)
    if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
        return width
    settings = [
        *node.args[1:],
        *(k.value for k in node.keywords if k.arg in ("df", "degree", "knots", "levels")),
    ]
    sizes = [len(s.elts) for s in settings if isinstance(s, ast.List | ast.Tuple)]
    if node.func.id in _CURVES:
        sizes += [int(s.value) for s in settings if isinstance(s, ast.Constant) and type(s.value) is int]
        return width * max([*sizes, 3])
    if node.func.id == "C" and node.args:
        return max([*sizes, _distinct(node.args[0], values)])
    return width


def _distinct(node: ast.AST, values: pd.DataFrame) -> int:
    """How many different values an expression has."""
    from formulaic import model_matrix  # as in `_parse`

    if isinstance(node, ast.Name):
        return int(values[node.id].nunique())
    check_width(_node_width(node, values), len(values), ast.unparse(node))
    matrix = model_matrix(f"0 + I({ast.unparse(node)})", values, context=_CONTEXT, na_action="ignore")
    return len(pd.DataFrame(matrix).drop_duplicates())


def _first_line(error: Exception) -> str:
    cause = "its syntax is not valid" if isinstance(error, SyntaxError) else str(error)
    return next(iter(cause.splitlines()), type(error).__name__)[:300].removesuffix(".") + "."
