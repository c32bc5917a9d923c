"""Writes dashboards/tcsched.json. Run it after any change here."""

import json
from pathlib import Path

from grafana_foundation_sdk.builders import (
    bargauge,
    common,
    dashboard,
    prometheus,
    stat,
    statetimeline,
    timeseries,
)
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as models

TARGET = Path(__file__).parent / "dashboards" / "tcsched.json"
SOURCE = options.DataSourceRef(type_val="prometheus", uid="tcsched-prometheus")
CAMPAIGN = "{{campaign}} {{id}}"
STATE_COLOURS = {
    "unknown": "gray",
    "idle": "dark-blue",
    "busy": "green",
    "reserved": "purple",
    "drained": "yellow",
    "quarantined": "orange",
    "down": "red",
    "suspect": "light-orange",
    "restarting": "light-blue",
    "recovering": "dark-red",
}


def panel(kind, title, width, queries, *, unit="none", height=8, now=False):
    """`queries` maps each legend to its expression; `now` asks for the present value alone."""
    built = kind.Panel().title(title).span(width).height(height).unit(unit).datasource(SOURCE)
    for letter, (name, expression) in zip("ABCD", queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(letter).expr(expression).legend_format(name)
        built.with_target(query.instant() if now else query.range())
    return built


def coloured(built, base, red_from=None):
    steps = [models.Threshold(value=None, color=base)]
    steps += [models.Threshold(value=red_from, color="red")] if red_from else []
    thresholds = dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps)
    scheme = dashboard.FieldColor().mode(models.FieldColorModeId.THRESHOLDS)
    return built.thresholds(thresholds).color_scheme(scheme)


def figures(title, width, queries, unit="none"):
    return (
        panel(stat, title, width, queries, unit=unit, height=6, now=True)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .text_mode(options.BigValueTextMode.VALUE_AND_NAME)
        .graph_mode(options.BigValueGraphMode.NONE)
        .no_value("no campaign")
    )


def alarm(title, width, queries):
    built = figures(title, width, queries).color_mode(options.BigValueColorMode.BACKGROUND)
    return coloured(built, "green", red_from=1)


def legend():
    return common.VizLegendOptions().show_legend(True)


def graph(title, width, queries, unit="none"):
    return (
        panel(timeseries, title, width, queries, unit=unit)
        .min(0)
        .fill_opacity(15)
        .line_interpolation(options.LineInterpolation.STEP_AFTER)
        .legend(legend())
    )


def shares(title, width, queries, height=8):
    built = (
        panel(bargauge, title, width, queries, unit="percentunit", height=height, now=True)
        .min(0)
        .max(1)
        .orientation(options.VizOrientation.HORIZONTAL)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    )
    return coloured(built, "blue")


def counted(states=".+"):
    return f'sum by (campaign, id) (tcsched_campaign_tests{{state=~"{states}"}})'


def quantiles(histogram, window):
    buckets = f"sum by (le) (rate(tcsched_{histogram}_bucket[{window}]))"
    levels = {"median": 0.5, "90%": 0.9, "99%": 0.99}
    return {name: f"histogram_quantile({level}, {buckets})" for name, level in levels.items()}


def last_hour(counter):
    """Only the machines to which it has happened, so that a large lab's legend stays short."""
    return f"round(sum by (machine) (increase(tcsched_{counter}[1h]))) > 0"


def at_a_glance():
    done = f"1 - {counted('waiting|running')} / {counted()}"
    finish = "1000 * tcsched_campaign_finish_timestamp_seconds"
    lab = {
        "machines out": 'sum(tcsched_machine_state{state=~"down|quarantined|recovering"})',
        "units out": 'sum(tcsched_resource_units_out{state="quarantined"}) or vector(0)',
        "stuck locks": 'sum({__name__=~"tcsched_(machine|resource)_stuck_holders"})',
        "service trouble": 'max(tcsched_lab_trouble or 1 - up{job="tcsched"})',
    }
    return [
        shares("How far along", 7, {CAMPAIGN: done}, height=6).no_value("no campaign"),
        coloured(figures("When done", 6, {CAMPAIGN: finish}, "dateTimeFromNow"), "text"),
        alarm("Red tests", 5, {CAMPAIGN: counted("failed|timeout|error")}),
        alarm("Red in the lab", 6, lab).no_value("no data"),
    ]


def failures():
    def latest(trend):
        return {CAMPAIGN: f'tcsched_campaign_failures{{trend="{trend}"}}'}

    trends = "round(sum by (trend) (increase(tcsched_test_failures_total[24h])))"
    quarantines = "round(sum(increase(tcsched_quarantines_total[24h])))"
    return [
        alarm("New failures", 8, latest("new")),
        coloured(figures("Known failures", 8, latest("known")), "text"),
        coloured(figures("Flaky tests", 8, latest("flaky")), "text"),
        graph("Failures in the last day", 8, {"{{trend}}": trends}),
        graph(
            "Failures by machine in the last hour",
            8,
            {"{{machine}}": last_hour("machine_failures_total")},
        ).no_value("none"),
        graph("Quarantines in the last day", 8, {"machines and units": quarantines}),
    ]


def machines():
    # A timeline draws numbers, so each state gets one and a mapping names it again.
    codes = " or ".join(
        f'{code} * tcsched_machine_state{{state="{state}"}}'
        for code, state in enumerate(STATE_COLOURS)
    )
    names = {
        str(code): models.ValueMappingResult(text=state, color=colour, index=code)
        for code, (state, colour) in enumerate(STATE_COLOURS.items())
    }
    timeline = {"{{machine}}": f"max by (machine) ({codes})"}
    busy = 'avg_over_time(tcsched_machine_state{state="busy"}[$__range])'
    restarts = {
        f"{{{{machine}}}} {word}": last_hour(f'machine_restarts_total{{expected="{flag}"}}')
        for word, flag in (("expected", "true"), ("unexpected", "false"))
    }
    recoveries = {"{{machine}}": last_hour("machine_recoveries_total")}
    return [
        panel(statetimeline, "Machines", 18, timeline, height=12)
        .mappings([models.ValueMap(options=names)])
        .color_scheme(dashboard.FieldColor().mode(models.FieldColorModeId.FIXED))
        .merge_values(True)
        .disable_pagination()
        .legend(legend())
        .show_value(options.VisibilityMode.NEVER),
        shares("Busy", 6, {"{{machine}}": busy}, height=12),
        graph("Machines serving as peers", 8, {"peers": "sum(tcsched_machine_peer)"}),
        graph("Restarts in the last hour", 8, restarts).no_value("none"),
        graph("Recoveries in the last hour", 8, recoveries).no_value("none"),
    ]


def instruments():
    use = "tcsched_resource_in_use / tcsched_resource_capacity"
    out = "tcsched_resource_units_out > 0"
    waits = {
        "{{resource}}": "increase(tcsched_resource_wait_seconds_total[1h])",
        "any machine": "increase(tcsched_machine_wait_seconds_total[1h])",
    }
    return [
        graph("In use", 8, {"{{resource}}": use}, "percentunit").max(1),
        graph("Tests waiting", 8, {"{{resource}}": "tcsched_resource_waiting_tests"}),
        graph("Waiting time in the last hour", 8, waits, "s"),
        graph("Units out of service", 12, {"{{resource}} {{state}}": out}).no_value("none"),
        graph("Hand-over", 12, quantiles("handover_seconds", "10m"), "s"),
    ]


def solver():
    makespans = {
        f"planned {CAMPAIGN}": "tcsched_campaign_planned_makespan_seconds",
        f"actual {CAMPAIGN}": "tcsched_campaign_makespan_seconds",
    }
    plans = "sum by (status) (increase(tcsched_solver_plans_total[1h]))"
    faults = "sum by (kind) (increase(tcsched_lab_faults_total[1h]))"
    return [
        graph("Solving time", 8, quantiles("solver_seconds", "1h"), "s"),
        graph("Plans in the last hour", 8, {"{{status}}": plans}),
        graph("Gap to the bound", 8, {"latest plan": "tcsched_solver_gap_ratio"}, "percentunit"),
        graph("Planned and actual makespan", 8, makespans, "s"),
        graph("Error of the estimates", 8, quantiles("estimate_error_ratio", "1h"), "percentunit"),
        graph("Lab faults in the last hour", 8, {"{{kind}}": faults}),
    ]


def render():
    """The dashboard's JSON."""
    board = dashboard.Dashboard("tcsched").uid("tcsched").refresh("5s").time("now-3h", "now")
    rows = {
        "At a glance": at_a_glance(),
        "Failures": failures(),
        "Machines": machines(),
        "Instruments": instruments(),
        "Solver and estimates": solver(),
    }
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title))
        for each in panels:
            board.with_panel(each)
    built = board.build()
    for number, each in enumerate(built.panels, 1):
        each.id_val = number
    return json.dumps(built, cls=JSONEncoder, indent=2, sort_keys=True) + "\n"


if __name__ == "__main__":
    TARGET.write_text(render())
