"""Fills roles from machines, each machine once. Roles overlap, so this is bipartite matching.

The functions on names serve any caller. Those on sets of bits serve the solvers.
"""

from collections.abc import Iterable, Mapping, Sequence

from scheduler.bits import lowest, members
from scheduler.problem import Role
from scheduler.wording import listed

MAIN = "main"
"""The role of a test's own machine. To fill it with the peers, add it to their roles."""


def fill_roles(
    roles: Mapping[str, Role], machines: Sequence[str]
) -> dict[str, tuple[str, ...]] | None:
    """Each role's machines, or None if there is no way. `machines` has the most preferred first.

    A machine is passed over only if it can't be used together with those chosen before it.
    """
    names, choices = _positions(roles, machines)
    chosen = match_in_order(choices, range(len(machines)))
    if chosen is None:
        return None
    filled: dict[str, tuple[str, ...]] = dict.fromkeys(roles, ())
    for machine, name in sorted(zip(chosen, names, strict=True)):
        filled[name] += (machines[machine],)
    return filled


def why_unfilled(roles: Mapping[str, Role], machines: Sequence[str]) -> str | None:
    """Names roles that together need more machines than suit them; None if all can be filled."""
    names, choices = _positions(roles, machines)
    chosen: list[int] = []
    free = (1 << len(machines)) - 1
    for _ in choices:
        taken, reached = _augment(choices, chosen, free)
        if not taken:
            break
        free ^= taken
    else:
        return None
    short = list(dict.fromkeys(names[position] for position in sorted(reached)))
    suitable = sorted({machines[m] for position in reached for m in members(choices[position])})
    count = sum(roles[name].count for name in short)
    who = listed([f'"{name}"' for name in short])
    who, them = (f"roles {who} need", "them") if len(short) > 1 else (f"role {who} needs", "it")
    need = f"{count} machines at once" if count > 1 else "a machine"
    found = f"only {listed(suitable)}" if suitable else "none"
    return f"{who} {need}, but {found} can fill {them}"


def match(choices: Sequence[int], free: int) -> list[int] | None:
    """A different member of `free` from each set, low ones by preference, or None."""
    chosen: list[int] = []
    for choice in choices:
        if direct := choice & free:
            chosen.append(taken := direct & -direct)
        elif not (taken := _augment(choices, chosen, free)[0]):
            return None
        free ^= taken
    return [bit.bit_length() - 1 for bit in chosen]


def match_in_order(choices: Sequence[int], machines: Iterable[int]) -> list[int] | None:
    """As `match`, taking each machine in turn that can be used with those taken before."""
    taken: list[int] = []
    suits: list[int] = []
    position_of: list[int] = []
    empty = (1 << len(choices)) - 1
    for machine in machines:
        if not empty:
            break
        suits.append(sum(1 << p for p, choice in enumerate(choices) if choice >> machine & 1))
        if filled := _augment(suits, position_of, empty)[0]:
            empty ^= filled
            taken.append(machine)
        else:
            del suits[-1], position_of[-1]
    if empty:
        return None
    return [machine for _, machine in sorted(zip(position_of, taken, strict=True))]


def _augment(choices: Sequence[int], chosen: list[int], free: int) -> tuple[int, list[int]]:
    """Add a bit to `chosen` for the next of `choices`, changing earlier ones if need be.

    Gives the bit that it took from `free`. If that is 0, the list has the places in `choices` of
    sets that hold too few members between them, by Hall's theorem.
    """
    reached, came_from = [len(chosen)], {len(chosen): -1}
    chosen.append(0)
    for place in reached:
        if direct := choices[place] & free:
            bit = taken = 1 << lowest(direct)
            while place >= 0:
                chosen[place], bit, place = bit, chosen[place], came_from[place]
            return taken, reached
        for other, bit in enumerate(chosen):
            if bit & choices[place] and other not in came_from:
                came_from[other] = place
                reached.append(other)
    return 0, reached


def _positions(roles: Mapping[str, Role], machines: Sequence[str]) -> tuple[list[str], list[int]]:
    """For each machine that is needed, its role and the set that it may come from."""
    bit = {name: 1 << m for m, name in enumerate(machines)}
    names: list[str] = []
    choices: list[int] = []
    for name, role in roles.items():
        choice = sum(bit.get(each, 0) for each in set(role.machines or bit))
        count = min(role.count, choice.bit_count() + 1)  # One too many fails as a million would.
        names += [name] * count
        choices += [choice] * count
    return names, choices
