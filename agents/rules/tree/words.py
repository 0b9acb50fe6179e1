"""Trees as sentences. They say all that the policy does, with its exact thresholds."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from . import quantities as q
from .clauses import Case, clauses_of
from .nodes import Node, Split, walk
from .outline import Decision, Outline

_PLANNED = {q.HIGHEST, q.LOWEST, q.MEAN_WEAR, q.FAILURES, q.STOCK, q.POSITION, q.SYSTEM_AGE, q.HIGHEST_HERE}


def describe(outline: Outline, trees: Sequence[Node]) -> list[str]:
    """A sentence for each tree, and then those that say how to read them."""
    sentences = [_sentence(outline, *pair) for pair in zip(outline.decisions, trees, strict=True)]
    return [*sentences, *_notes(outline, trees)]


def _conditions(decision: Decision, case: Case) -> Iterator[str]:
    quantities = decision.quantities
    has_failed = any(quantities[one.quantity].names == q.FAILED_WORDS and one.reached for one in case)
    for number, conditions in groupby(case, lambda one: one.quantity):
        quantity, (first, *second) = quantities[number], conditions
        if second:
            yield quantity.between(first.threshold, second[0].threshold)
        elif not (has_failed and quantity.key == "own wear" and first.reached and first.cut <= 1):
            yield quantity.condition(first.threshold, first.reached)


def _sentence(outline: Outline, decision: Decision, tree: Node) -> str:
    def said(case: Case) -> str:
        return " and ".join(_conditions(decision, case))

    *first, (last, _) = clauses_of(tree, decision.quantities)
    parts = [f"{_order(decision, option)} if {', or if '.join(map(said, cases))}" for option, cases in first]
    text = "; otherwise ".join([*parts, _order(decision, last)]) if parts else f"always {_order(decision, last)}"
    return f"{_heading(outline, decision)}: {text}."


def _order(decision: Decision, option: int) -> str:
    name = decision.options[option]
    if name == "nothing":
        return "do nothing"
    if decision.name == "travel" and option:
        return f"go to {name}"
    return f"{'order' if decision.name == 'order' else 'take'} {name}" if name[0].isdigit() else name


def _heading(outline: Outline, decision: Decision) -> str:
    if not decision.entries:
        return "At each step"
    if outline.components is None or decision.entries[0] >= outline.unit_entries:
        return f"For {decision.name}" if len(decision.entries) > 1 else f"For the {decision.name}"
    name = f"each {decision.name}" if len(decision.entries) > 1 else decision.name
    return f"At a visit, for {name}" if outline.has_visits else f"For {name}"


def _travel_notes(outline: Outline, trees: Sequence[Node], measures: set[int]) -> Iterator[str]:
    yield "Work is possible only at the crew's site, and the crew leaves only if it has no work there."
    if measures & {q.HIGHEST_HERE, q.HIGHEST_ELSEWHERE}:
        yield "Here means at the crew's site. Where there is no such component, count it as new."
    tree = next(tree for one, tree in zip(outline.decisions, trees, strict=True) if outline.travel_entry in one.entries)
    sites = outline.system.layout.options[outline.travel_entry]
    if any(not isinstance(node, Split) and node >= sites for _, node in walk(tree)):
        yield "Of equally worn components, go to the first in the file. If there is none elsewhere, stay."


def _notes(outline: Outline, trees: Sequence[Node]) -> Iterator[str]:
    system = outline.components
    pairs = zip(outline.decisions, trees, strict=True)
    asked = [one.quantities[node.quantity] for one, tree in pairs for _, node in walk(tree) if isinstance(node, Split)]
    measures = {quantity.measure for quantity in asked}
    if system is None:
        if any(measure >= q.CRACK_RISK for measure in measures):
            yield (
                "The risk of a part is the probability that it has failed by then, or by the horizon if that comes "
                "first, if nothing is done."
            )
        if not outline.has_cracks:
            yield "If an option is not allowed, take the first that is."
        return
    for kind in outline.kinds:
        if kind.name != system.components[kind.members[0]].name:
            yield f"{kind.name} stands for {', '.join(system.components[member].name for member in kind.members)}."
    if system.tables.forced_option:
        yield f"What has failed is replaced first{', and that is a visit' if outline.has_visits else ''}."
    if outline.unit_entries > 1 and (system.spares or measures - {q.ENTRY, q.IS_LEVEL}):
        yield "Decide for the components one by one, from the highest share of wear to the lowest."
    if any("share of wear" in quantity.subject for quantity in asked):
        yield "The share of wear is 0% when new and 100% when failed."
        if any(entry.life and entry.limit is None for entry in system.components):
            yield "For a life, that share is the virtual age over the sum of that age and the median life."
    if system.actions and measures & _PLANNED:
        yield "A component whose replacement is planned counts as new" + (
            ", and its spare as used." if system.spares else "."
        )
    after = ", after the work planned so far" if system.actions else ""
    within = "" if system.intervals else " within a step"
    spans = {quantity.argument for quantity in asked if quantity.measure == q.RISK}
    if spans - {system.interval} and not system.intervals:
        yield f"The risk is the probability that the system is down{within}, or within the time that is named{after}."
    elif spans:
        yield f"The risk is the probability that the system is down{within}{after}."
    if q.OWN_RISK in measures:
        yield f"Its own risk is the probability that the component has failed{within}{after}."
    if outline.unit_entries or system.layout.choice("system") == 0:
        yield "A failed component counts as fully worn. Leave out an action that is not possible."
    if system.travel:
        yield from _travel_notes(outline, trees, measures)
    if system.spares:
        yield "Order no more than the store can hold."
