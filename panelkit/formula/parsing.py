"""Formula text as responses, terms and effects.

patsy parses the text. Its operators are wrapped so that long sums do not recurse, and
so that arithmetic which patsy would quietly read as something else is refused.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from patsy import PatsyError
from patsy.desc import Evaluator, IntermediateExpr
from patsy.infix_parser import Operator
from patsy.parse_formula import parse_formula

from ..errors import PanelError

Term = tuple[str, ...]  # the code of each factor

KEYWORDS = {"EntityEffects": "entity", "FixedEffects": "entity", "TimeEffects": "time"}
_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|`([^`]+)`""")
_PLACEHOLDER = re.compile(r"_quoted_([0-9a-f]+)_")


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Effects are terms too, whose factors are read as labels."""

    text: str
    responses: tuple[str, ...]
    terms: tuple[Term, ...]
    intercept: bool
    effects: tuple[Term, ...] = ()

    @property
    def factors(self) -> list[str]:
        """The code of each regressor's factor, once."""
        return list(dict.fromkeys(code for term in self.terms for code in term))


def quote(name: str) -> str:
    """Turn any column name into an identifier that survives parsing."""
    return f"_quoted_{name.encode().hex()}_"


def unquote(code: str) -> str | None:
    """Return the column that a quoted identifier stands for."""
    found = _PLACEHOLDER.fullmatch(code)
    return bytes.fromhex(found[1]).decode() if found else None


def display(code: str) -> str:
    """Write a factor as the user did; a bare quoted name needs no backticks."""
    return unquote(code) or _PLACEHOLDER.sub(lambda m: f"`{unquote(m[0])}`", code)


def parse(text: object) -> Formula:
    """Parse ``responses ~ terms | effects``."""
    if not isinstance(text, str):
        raise PanelError(
            f"The formula must be text such as 'y ~ x', not {type(text).__name__}."
        )
    return _parse(text)


@lru_cache(maxsize=256)
def _parse(text: str) -> Formula:
    try:
        quoted = _QUOTED.sub(lambda m: m[1] or quote(m[2]), text)
        return _read(text, parse_formula(quoted, [Operator("|", 2, 50)]))
    except PanelError:
        raise
    except PatsyError as error:
        problem = error.message
        if "numbers besides" in problem:
            problem = "a bare number is not a term; put arithmetic inside I(...)"
        elif error.origin is not None:
            problem += f", at {display(error.origin.relevant_code())!r}"
    except Exception as error:  # the tokenizer has many ways to fail
        problem = str(error) or "it is not valid"
    raise PanelError(f"Cannot read the formula {text!r}: {problem}.")


def _read(text: str, tree: Any) -> Formula:
    *left, right = tree.args
    absorbed = []
    if right.type == "|":
        right, after = right.args
        absorbed = _terms(_EVALUATOR.eval(after))
        if not absorbed:
            raise PanelError("Name the effects after '|', as in 'y ~ x | firm + year'.")
    side = _EVALUATOR.eval(right)
    terms = _terms(side)
    for term in terms:
        if len(term) > 1 and KEYWORDS.keys() & term:
            raise PanelError(
                f"{':'.join(map(display, term))} is not an effect that can be "
                "absorbed. Write interacted effects after '|', as in 'y ~ x | "
                "industry:year'."
            )
    responses = _responses(left[0]) if left else ()
    for response in responses:
        if (response,) in terms:
            raise PanelError(f"{display(response)!r} is on both sides of the formula.")
    return Formula(
        text,
        responses,
        tuple(term for term in terms if term[0] not in KEYWORDS),
        not side.intercept_removed,
        (*(term for term in terms if term[0] in KEYWORDS), *absorbed),
    )


def _terms(expression: Any) -> list[Term]:
    return [tuple(f.code for f in term.factors) for term in expression.terms]


def _text(node: Any) -> str:
    return display(node.origin.relevant_code())


def _responses(node: Any) -> tuple[str, ...]:
    found, waiting = [], [node]
    while waiting:
        part = waiting.pop()
        if part.type == "+":
            waiting.extend(reversed(part.args))
        elif part.type == "PYTHON_EXPR":
            found.append(_terms(_EVALUATOR.eval(part))[0][0])
        else:
            raise PanelError(
                f"The left side {_text(node)!r} is not a response. For arithmetic, "
                f"write I({_text(node)})."
            )
    return tuple(dict.fromkeys(found))


def _sum(evaluator: Any, node: Any) -> Any:
    """Evaluate a chain of + and - in a loop."""
    steps = []
    while node.type in "+-" and len(node.args) == 2:
        steps.append(node)
        node = node.args[0]
    first = evaluator.eval(node)
    terms = dict.fromkeys(first.terms)
    present, removed = first.intercept, first.intercept_removed
    for step in reversed(steps):
        operand, adding = evaluator.eval(step.args[1]), step.type == "+"
        if operand.intercept or step.args[1].type == "ZERO":
            present = adding == operand.intercept
            removed = not present
        if adding:
            terms.update(dict.fromkeys(operand.terms))
            continue
        if operand.terms and not any(term in terms for term in operand.terms):
            raise PanelError(
                f"'- {_text(step.args[1])}' removes a term that is not in the formula. "
                "For a difference, write I(a - b)."
            )
        terms = {term: None for term in terms if term not in operand.terms}
    return IntermediateExpr(present, node.origin if present else None, removed, terms)


def _product(evaluator: Any, node: Any) -> Any:
    result = _PATSY[node.type, 2](evaluator, node)
    if len(result.terms) == 1 and result.terms == evaluator.eval(node.args[0]).terms:
        raise PanelError(
            f"In a formula, {_text(node)} is just {_text(node.args[0])}. For "
            f"arithmetic, write I({_text(node).replace(':', '*')})."
        )
    return result


def _misplaced_bar(evaluator: Any, node: Any) -> Any:
    raise PanelError(
        "'|' may appear once, before the fixed effects: 'y ~ x | firm + year'. For "
        "random effects, use RandomEffects; for 'or', write I(a | b)."
    )


_PATSY = Evaluator()._evaluators
_EVALUATOR = Evaluator()
for _symbol in ("+", "-"):
    _EVALUATOR.add_op(_symbol, 2, _sum)
for _symbol in ("*", ":", "**"):
    _EVALUATOR.add_op(_symbol, 2, _product)
_EVALUATOR.add_op("|", 2, _misplaced_bar)
