"""What a comparison found, in a sentence, and what was compared."""

from edgecache.eval.stats.results import Results
from edgecache.inputs.printable import printable


def verdict(comparison: Results) -> str:
    """How the contender stands against the reference. Only an interval that excludes 0 decides."""
    reference = comparison.reference
    base = comparison.policies[reference].mean_cost
    name, described = _contender(comparison)
    if name is None:
        return printable(f"No policy without foresight was played beside {reference}.")
    if base <= 0:
        return printable(f"{reference} costs nothing here, so no share can be taken of it.")

    difference, interval = comparison.difference(name)
    if difference == 0 and interval in (None, (0, 0)):
        return printable(f"{described} costs exactly as much as {reference}.")
    finding = f"costs {abs(difference) / base:.2%} {'less' if difference < 0 else 'more'}"
    if interval is None:
        sentence = f"{finding} than {reference}, but too little was played to rule out chance"
    else:
        low, high = interval
        span = f"95% interval {low / base:+.2%} to {high / base:+.2%}"
        sentence = f"{finding} than {reference} ({span})"
        if low <= 0 <= high:
            sentence = f"cannot be told apart from {reference} ({difference / base:+.2%}, {span})"
    return printable(f"{described} {sentence}.")


def setting(comparison: Results) -> str:
    """The network's size and the cost's unit, as far as they are known."""
    sentences = []
    if comparison.network:
        sentences.append(f"The network has {comparison.network}.")
    if comparison.cost_unit:
        sentences.append(f"Cost is in {comparison.cost_unit}.")
    return printable(" ".join(sentences))


def _contender(comparison: Results) -> tuple[str | None, str]:
    """The cheapest learned policy, else the cheapest that is no oracle; and how it was picked."""
    kinds = {
        name: comparison.policies[name].kind
        for name in comparison.ranked()
        if name != comparison.reference
    }
    learned = [name for name, kind in kinds.items() if kind == "learned"]
    field = learned or [name for name, kind in kinds.items() if kind != "oracle"]
    if not field:
        return None, ""
    if len(field) == 1:
        return field[0], field[0]
    among = "learned policies" if learned else "other policies without foresight"
    return field[0], f"{field[0]}, the cheapest of {len(field)} {among},"
