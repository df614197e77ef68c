"""The limits on a formula, each checked before the work that it bounds."""

import re
from itertools import accumulate
from math import comb
from typing import Any

from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.limits import (
    MAX_CELLS,
    MAX_FORMULA_CHARACTERS,
    MAX_FORMULA_PRODUCTS,
    MAX_FORMULA_TERMS,
    MAX_NESTING,
)


def shortened(formula: str) -> str:
    """A formula in quotes, cut to a length that suits a message."""
    return repr(formula if len(formula) <= 200 else f"{formula[:200]}...")


def check_formula_text(formula: str) -> None:
    """Refuse a formula that is too long, or whose brackets nest too deeply."""
    brackets = re.findall(r"[][(){}]", formula[:MAX_FORMULA_CHARACTERS])
    depth = max(accumulate(1 if bracket in "([{" else -1 for bracket in brackets), default=0)
    if len(formula) > MAX_FORMULA_CHARACTERS or depth > MAX_NESTING:
        raise InputError(
            f"The formula {shortened(formula)} is past the limits of {MAX_FORMULA_CHARACTERS:,} characters "
            f"and {MAX_NESTING} nested brackets. Compute such terms as columns of the table."
        )


def check_expansion(tree: Any, formula: str) -> None:
    """Refuse a formula whose products and powers give too many terms. `tree` is formulaic's."""
    from formulaic.parser.types import ASTNode  # it loads SciPy, which a study without a formula does not

    nodes = [tree] if isinstance(tree, ASTNode) else []
    for node in nodes:  # the list grows, parents first; a long sum is too deep for recursion
        nodes += [argument for argument in node.args if isinstance(argument, ASTNode)]
    terms: dict[int, int] = {}
    products = 0
    for node in reversed(nodes):
        sizes = [terms.get(id(argument), 1) for argument in node.args]
        terms[id(node)], work = _expanded(node.operator.symbol, sizes, node.args, formula)
        products += work
        if terms[id(node)] > MAX_FORMULA_TERMS or products > MAX_FORMULA_PRODUCTS:
            raise InputError(
                f"The formula {shortened(formula)} expands past the limits of {MAX_FORMULA_TERMS:,} terms "
                f"and {MAX_FORMULA_PRODUCTS:,} multiplications. Use fewer interactions, or a lower power."
            )


def _expanded(operator: str, sizes: list[int], arguments: Any, formula: str) -> tuple[int, int]:
    """The most terms that an operator makes of operands of these sizes, and the multiplications it takes."""
    if len(sizes) != 2 or operator not in (":", "*", "/", "in", "**", "^"):
        return max(sum(sizes), 1), 0
    left, right = sizes
    if operator == ":":
        return left * right, left * right
    if operator == "*":
        return left + right + left * right, left * right
    if operator in ("/", "in"):
        return left + right, left + right
    written = str(arguments[1])
    if not re.fullmatch(r"[0-9]{1,9}", written):
        raise InputError(
            f"In the formula {shortened(formula)}, a power must be a whole number, as in (a + b)**2."
        )
    power = int(written)
    order = min(power, 64)  # enough to pass the limits
    return sum(comb(left, k) for k in range(1, order + 1)), left**order * power


def check_width(columns: int, rows: int, formula: str) -> None:
    """Refuse a formula whose factors and splines give too large a design matrix."""
    if columns > MAX_FORMULA_TERMS or columns * rows > MAX_CELLS:
        raise InputError(
            f"The formula {shortened(formula)} gives up to {columns:,} columns of {rows:,} rows, past the "
            f"limits of {MAX_FORMULA_TERMS:,} columns and {MAX_CELLS:,} cells. Use fewer interactions, or "
            "merge levels."
        )
