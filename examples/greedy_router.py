"""A router of your own. Try it: beamcast run --router greedy_router.py:greedy,d-mip"""


def greedy(network, request, *, caution=1.0):
    """Attach the destinations one at a time, each time the one that strains its new parent least."""
    children = {request.source: []}
    parents = {}

    def strain(link):
        u, v = link
        return network.power(u, [*children[u], v]) / network.energy[u] ** caution

    while waiting := [v for v in request.destinations if v not in children]:
        u, v = min(((u, v) for u in children for v in waiting), key=strain)
        if strain((u, v)) == float("inf"):
            return None  # no beam can take any of them
        children[u].append(v)
        children[v] = []
        parents[v] = u
    return parents
