"""Formula text as responses, terms, instruments and effects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from patsy import PatsyError
from patsy.infix_parser import Operator
from patsy.parse_formula import parse_formula

from ..errors import PanelError
from .quoting import display, without_backticks
from .terms import Node, Term, expand_terms, source_of

KEYWORDS = {"EntityEffects": "entity", "FixedEffects": "entity", "TimeEffects": "time"}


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

    @property
    def codes(self) -> list[str]:
        """All the Python code in the formula."""
        effects = [code for term in self.effects for code in term]
        return [*self.responses, *self.factors, *effects]


def term_name(term: Term) -> str:
    """Write a term as the user did."""
    return ":".join(map(display, term))


def parse(text: object) -> Formula:
    """Parse ``responses ~ terms | effects``."""
    if not isinstance(text, str):
        raise PanelError(
            f"The formula must be text such as 'y ~ x', not {type(text).__name__}."
        )
    return _parse(text)


def parse_term(text: object) -> Term | None:
    """Read one term, such as ``"g:t"``; None if the text is anything else."""
    try:
        formula = parse(text)
    except PanelError:
        return None
    alone = len(formula.terms) == 1 and not (formula.responses or formula.effects)
    return formula.terms[0] if alone else None


def _tree(text: str) -> Node:
    return parse_formula(text, [Operator("|", 2, 50)])


@lru_cache(maxsize=256)
def _parse(text: str) -> Formula:
    try:
        return _read(text, _tree(without_backticks(text)))
    except PanelError:
        raise
    except PatsyError as error:
        problem = error.message
        if error.origin is not None:
            problem += f", at {display(error.origin.relevant_code())!r}"
    except Exception as error:  # the tokenizer has many ways to fail
        problem = str(error) or "it is not valid"
    raise PanelError(f"Cannot read the formula {text!r}: {problem}.")


def _read(text: str, tree: Node) -> Formula:
    *left, right = tree.args
    absorbed: tuple[Term, ...] = ()
    if right.type == "|":
        right, after = right.args
        absorbed = expand_terms(after).terms
        if not absorbed:
            raise PanelError("Name the effects after '|', as in 'y ~ x | firm + year'.")
    terms, intercept = expand_terms(right)
    for term in terms:
        if len(term) > 1 and KEYWORDS.keys() & term:
            raise PanelError(
                f"{term_name(term)} is not an effect that can be absorbed. Write "
                "interacted effects after '|', as in 'y ~ x | industry:year'."
            )
    responses = _responses(left[0]) if left else ()
    for response in responses:
        if (response,) in terms:
            raise PanelError(f"{display(response)!r} is on both sides of the formula.")
    return Formula(
        text,
        responses,
        tuple(term for term in terms if term[0] not in KEYWORDS),
        intercept is not False,
        (*(term for term in terms if term[0] in KEYWORDS), *absorbed),
    )


def _responses(node: Node) -> tuple[str, ...]:
    found, waiting = [], [node]
    while waiting:
        part = waiting.pop()
        if part.type == "+":
            waiting.extend(reversed(part.args))
        elif part.type == "PYTHON_EXPR":
            found.append(expand_terms(part).terms[0][0])
        else:
            raise PanelError(
                f"The left side {source_of(node)!r} is not a response. For arithmetic, "
                f"write I({source_of(node)})."
            )
    return tuple(dict.fromkeys(found))
