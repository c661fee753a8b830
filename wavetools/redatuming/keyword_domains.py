"""Domains of the keywords for which 0, in Python, is another way to ask for the default."""

from wavetools.core.domains import Condition, Domain


def or_zero(domain: Domain) -> Domain:
    """The domain with 0 added. It keeps its name, so a program's parser is that of the domain itself."""

    def relaxed(condition: Condition) -> Condition:
        return Condition(lambda number: number == 0 or condition.holds(number), condition.fault)

    return Domain(domain.name, tuple(map(relaxed, domain.conditions)))
