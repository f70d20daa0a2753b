"""The `bound` command."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from beamcast.cli import flags
from beamcast.cli.output import note, say, say_json

if TYPE_CHECKING:
    from beamcast.bounds.reached import TreeMixture


def bound(
    given: flags.ScenarioFlags,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="For the search. The bound holds whatever it is.")
    ] = 50.0,
    json: flags.Json = False,
) -> None:
    """Prove a lifetime that no router can pass, even one that knows the future."""
    scenario = given.scenario()

    from beamcast.bounds import search
    from beamcast.compiling import on_compile
    from beamcast.emulation.media import COMPILING
    from beamcast.views.summary import life

    with on_compile(lambda: note(COMPILING.text)):
        found = search.bound(scenario, time_limit=time_limit)
    for remark in found.remarks:
        note(remark)
    if json:
        fields: dict[str, Any] = {"bound": found.bound, "prices": found.prices}
        if found.seconds is not None:
            fields["seconds"] = found.seconds
        fields["mixture"] = found.mixture and found.mixture.to_dict()
        say_json(fields)
    elif found.bound == float("inf"):
        say("No bound: the links are so cheap that the batteries outlast all the requests that were tried.")
    else:
        lines = [f"No router can keep this network alive for more than {life(found.bound, found.seconds)}."]
        if found.mixture:
            lines.append(_reached(found.bound, found.mixture))
        dearest = sorted(found.prices, key=lambda node: -found.prices[node])[:5]
        prices = ", ".join(f"{node!r} {found.prices[node]:.0%}" for node in dearest)
        say(*lines, f"The batteries that matter most: {prices}")


def _reached(bound: float, mixture: "TreeMixture") -> str:
    """The sentence that says how near to the bound a mixture of trees comes."""
    from beamcast.views.summary import life

    trees = "One tree" if len(mixture.trees) == 1 else f"A mixture of {len(mixture.trees)} trees"
    share = f", which is {mixture.lifetime / bound:.1%} of that" if bound else ""
    return f"{trees} reaches {life(mixture.lifetime, mixture.seconds)}{share}."
