"""Merges like terms into a sum, under a limit on their number, on one process or on several."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor, Future
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from math import lcm
from typing import Generic, TypeVar

from nonorth2q.algebra.core.scalars import Scalar, tidy
from nonorth2q.algebra.core.term_limit import MAX_TERMS, too_many_pairs, too_many_terms
from nonorth2q.algebra.term.canonical import canonical
from nonorth2q.algebra.term.contraction import contract
from nonorth2q.algebra.term.terms import ONE, Term, Terms, first_unused, shifted
from nonorth2q.errors import InputError
from nonorth2q.executors import submit
from nonorth2q.progress import progress

_BATCHES = 32

Job = TypeVar("Job")
Result = TypeVar("Result")


class Collector:
    """A sum under construction, which brings each term to canonical form as it is added."""

    def __init__(self, max_terms: int = MAX_TERMS) -> None:
        self.terms: Terms = {}
        self.max_terms = max_terms

    def add(
        self, term: Term, coefficient: Scalar, equal: Sequence[tuple[int, ...]] = (), times: int = 1
    ) -> None:
        """Add a term, in any form, with the coefficient `coefficient` × `times`.

        The term is first multiplied by a Kronecker delta for each pair of indices in `equal`.
        """
        term, scale = contract(term, equal)
        if scale:
            term, sign = canonical(term)
            if sign:
                scale *= sign * times
                self.add_canonical(term, coefficient if scale == 1 else coefficient * scale)

    def add_canonical(self, term: Term, coefficient: Scalar) -> None:
        """Add a term that is already in canonical form."""
        terms, count = self.terms, len(self.terms)
        earlier = terms.setdefault(term, coefficient)
        if len(terms) == count:
            terms[term] = earlier + coefficient
        elif count >= self.max_terms:
            raise too_many_terms(self.max_terms)

    def result(self) -> Terms:
        """Return the sum, without the terms whose coefficients have cancelled."""
        return {term: c for term, value in self.terms.items() if (c := tidy(value)) != 0}


def collect(terms: Iterable[tuple[Term, Scalar]], max_terms: int = MAX_TERMS) -> Terms:
    """Bring (term, coefficient) pairs to canonical form, and merge the like terms."""
    total = Collector(max_terms)
    for term, coefficient in terms:
        total.add(term, coefficient)
    return total.result()


def added(*sums: Terms) -> Terms:
    """Add sums whose terms are already in canonical form."""
    total = dict(sums[0])
    for terms in sums[1:]:
        for term, coefficient in terms.items():
            total[term] = tidy(total[term] + coefficient) if term in total else coefficient
            if total[term] == 0:
                del total[term]
    return total


def as_whole_numbers(terms: Terms) -> tuple[Terms, int]:
    """Scale a sum by the common denominator of its coefficients; return it and that factor.

    Arithmetic with ints is many times faster than with fractions. A sum that has other
    coefficients, or a huge denominator, is returned unchanged with the factor 1.
    """
    if not {int, Fraction}.issuperset(map(type, terms.values())):
        return terms, 1
    common = lcm(*{value.denominator for value in terms.values()})
    if not 1 < common < 2**64:
        return terms, 1
    return {
        t: value.numerator * (common // value.denominator) for t, value in terms.items()
    }, common


def divided(terms: Terms, divisor: int) -> Terms:
    """Divide every coefficient of a sum by a whole number."""
    if divisor == 1:
        return terms
    share = Fraction(1, divisor)
    return {
        term: tidy(Fraction(value, divisor) if type(value) is int else value * share)
        for term, value in terms.items()
    }


def multiplied(left: Terms, right: Terms, max_terms: int) -> Terms:
    """Multiply out two canonical sums, leaving the ladder operators in the order written."""
    for scalar, rest in ((right, left), (left, right)):
        if len(scalar) == 1 and ONE in scalar:
            return {
                term: c for term, value in rest.items() if (c := tidy(value * scalar[ONE])) != 0
            }
    if len(left) * len(right) > max_terms:
        raise too_many_pairs(max_terms)
    offset = max(map(first_unused, left), default=0)
    partners = [(shifted(term, offset), c) for term, c in right.items()]
    total = Collector(max_terms)
    for (factors, ladders), coefficient in left.items():
        for (more_factors, more_ladders), scale in partners:
            total.add((factors + more_factors, ladders + more_ladders), coefficient * scale)
    return total.result()


@dataclass(frozen=True)
class Work:
    """The executor on which a derivation runs, if any, and the limit on its number of terms."""

    executor: Executor | None = None
    max_terms: int = MAX_TERMS

    def __post_init__(self) -> None:
        if not isinstance(self.max_terms, int | float) or not self.max_terms >= 1:
            raise InputError(f"max_terms must be a positive number, not {self.max_terms!r}")

    def gather(
        self, expand: Callable[[Job, Collector], None], jobs: Sequence[Job], description: str
    ) -> Terms:
        """Call `expand(job, collector)` for each job, and return the sum of the terms it adds.

        The jobs run in batches on the executor, if there is one. `description` titles the progress
        display.
        """
        total = Collector(self.max_terms)
        if self.executor is None:
            with progress(description, len(jobs)) as advance:
                for job in jobs:
                    expand(job, total)
                    advance()
            return total.result()

        batches = [jobs[n::_BATCHES] for n in range(min(_BATCHES, len(jobs)))]
        run = partial(_run_batch, expand, self.max_terms)
        with closing(self.results(run, batches, description)) as parts:
            for part in parts:
                for term, coefficient in part.terms.items():
                    total.add_canonical(term, coefficient)
        return total.result()

    def results(
        self, function: Callable[[Job], Result], jobs: Sequence[Job], description: str
    ) -> Generator[Result, None, None]:
        """Yield `function(job)` for each job in order, computed on the executor if there is one.

        Closing the generator cancels the jobs that have not started. `description` titles the
        progress display.
        """
        futures: deque[Future[_Sealed[Result]]] = deque()
        try:
            with progress(description, len(jobs)) as advance:
                for done, job in enumerate(jobs):
                    if self.executor is None:
                        yield function(job)
                    else:
                        # Only a few jobs run ahead, so that their results do not pile up. A partial
                        # is opaque, so a scheduler such as Dask's does not take tuples for tasks.
                        ahead = jobs[done + len(futures) : done + _BATCHES]
                        futures += [
                            submit(self.executor, partial(_sealed, function, j)) for j in ahead
                        ]
                        yield futures.popleft().result().value
                    advance()
        finally:
            for future in futures:
                future.cancel()


@dataclass
class _Sealed(Generic[Result]):
    """A wrapper that makes a result travel between processes as one pickle.

    Without it, Dask would take a dictionary apart, and would mistake a tensor's symbol for a plain
    string.
    """

    value: Result


def _sealed(function: Callable[[Job], Result], job: Job) -> _Sealed[Result]:
    return _Sealed(function(job))


def _run_batch(
    expand: Callable[[Job, Collector], None], max_terms: int, jobs: Sequence[Job]
) -> Collector:
    total = Collector(max_terms)
    for job in jobs:
        expand(job, total)
    return total
