"""The textbook CP-SAT model of a suite, for the scheduler to be measured against."""

from collections import defaultdict

from ortools.sat.python import cp_model

from scheduler import Plan, Role, Slot


def plain_cp_sat(problem, limit):
    """Two workers and no hint. Building the model is left out of its time limit.

    It takes whole durations, `after`, peers and resources. If every test can have a machine to
    itself, the model has no machines. There is no redundant cumulative over all machines: at 60
    tests on 8 machines, that made its plans longer.
    """
    model, lab = cp_model.CpModel(), [machine.name for machine in problem.machines]
    plenty = len(lab) >= len(problem.tests) and not any(
        test.peers or 0 < len(test.machines) < len(lab) for test in problem.tests
    )
    duration = {test.name: round(test.duration) for test in problem.tests}
    horizon = sum(duration.values())
    makespan = model.new_int_var(0, horizon, "")
    starts = {name: model.new_int_var(0, horizon, "") for name in duration}
    fills, on_machine, pools = {}, defaultdict(list), defaultdict(list)
    for number, test in enumerate(problem.tests):
        start, length = starts[test.name], duration[test.name]
        model.add(start + length <= makespan)
        for earlier in test.after:
            model.add(starts[earlier] + duration[earlier] <= start)
        roles = {"main": Role((lab[number],) if plenty else test.machines), **test.peers}
        for name, role in roles.items():
            fills[test.name, name] = {m: model.new_bool_var("") for m in role.machines or lab}
            model.add(sum(fills[test.name, name].values()) == role.count)
            for machine, chosen in fills[test.name, name].items():
                on_machine[machine].append(
                    model.new_optional_fixed_size_interval_var(start, length, chosen, "")
                )
        span = model.new_fixed_size_interval_var(start, length, "")
        for name, units in test.resources.items():
            pools[name].append((span, units))
    for spans in on_machine.values():
        model.add_no_overlap(spans)
    capacity = {each.name: each.capacity for each in problem.resources}
    for name, uses in pools.items():
        model.add_cumulative(*zip(*uses, strict=True), capacity[name])
    model.minimize(makespan)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = limit, 2
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Plan("unknown", 0, 0, solver.wall_time, ())

    def slot(test):
        def filled(role):
            return tuple(m for m, chosen in fills[test.name, role].items() if solver.value(chosen))

        start, peers = solver.value(starts[test.name]), {role: filled(role) for role in test.peers}
        return Slot(test.name, filled("main")[0], start, start + test.duration, peers)

    slots = tuple(map(slot, problem.tests))
    return Plan("feasible", max(each.end for each in slots), 0, solver.wall_time, slots)
