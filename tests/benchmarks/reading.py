"""Times the reading of 5,000 and of 50,000 tests in each format.

Usage: python -m tests.benchmarks.reading [--tests N] [--repeats N]
"""

import argparse
import csv
import io
import json
import time
from xml.sax.saxutils import quoteattr

import openpyxl

from dispatcher.importers.history.importing import read_results
from dispatcher.importers.writing import campaign_text
from dispatcher.inputs.loading import parse_campaign
from dispatcher.model.campaign import Test

MACHINES, RESOURCES = 100, 10


def made_up(count):
    return [
        Test(
            f"suite-{number // 100}/test-{number}",
            f"./run --case {number}",
            duration=1 + number % 800,
            machines=(f"m{number % MACHINES}", f"m{(number + 1) % MACHINES}") * (number % 5 == 0),
            resources={f"r{number % RESOURCES}": 1} if number % 3 == 0 else {},
        )
        for number in range(count)
    ]


def rows(tests):
    yield ["name", "command", "duration", "machines", "resources"]
    for test in tests:
        lists = ", ".join(test.machines), ", ".join(test.resources)
        yield [test.name, test.command, test.duration, *lists]


def as_yaml(tests):
    return campaign_text(tests, None, "Made up.").encode()


def as_json(tests):
    keys = ("name", "command", "duration", "machines", "resources")
    listed = [{key: getattr(test, key) for key in keys} for test in tests]
    return json.dumps({"tests": listed}, indent=1).encode()


def as_csv(tests):
    text = io.StringIO()
    csv.writer(text).writerows(rows(tests))
    return text.getvalue().encode()


def as_xlsx(tests):
    book, data = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    for row in rows(tests):
        sheet.append(row)
    book.save(data)
    return data.getvalue()


def as_csplib(tests):
    facts = [
        f"test({test.name!r}, {test.duration}, {[*test.machines]}, {[*test.resources]}, f, 1)."
        for test in tests
    ]
    facts += [f"embedded_board(m{number})." for number in range(MACHINES)]
    facts += [f"resource(r{number}, 1)." for number in range(RESOURCES)]
    return "\n".join(facts).encode()


def as_junit(tests):
    cases = (f'<testcase name={quoteattr(test.name)} time="{test.duration}"/>\n' for test in tests)
    return f"<testsuite>{''.join(cases)}</testsuite>".encode()


def campaign_size(data, name):
    return len(parse_campaign(data, name, None).campaign.tests)


def results_size(data, name):
    return len(read_results(data, name).results)


FORMATS = {
    "YAML": ("c.yaml", as_yaml, campaign_size),
    "JSON": ("c.json", as_json, campaign_size),
    "CSV": ("c.csv", as_csv, campaign_size),
    "xlsx": ("c.xlsx", as_xlsx, campaign_size),
    "CSPLib": ("c.pl", as_csplib, campaign_size),
    "JUnit XML": ("r.xml", as_junit, results_size),
}


def best_seconds(title, count, repeats):
    name, write, read = FORMATS[title]
    data = write(made_up(count))
    times = []
    for _ in range(repeats):
        start = time.process_time()
        assert read(data, name) == count
        times.append(time.process_time() - start)
    return min(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=5000, help="the smaller size")
    parser.add_argument("--repeats", type=int, default=3, help="the best CPU time counts")
    options = parser.parse_args()
    sizes = options.tests, options.tests * 10
    print(
        f"| format | {sizes[0]:,} tests | {sizes[1]:,} tests | ratio |\n| --- | --- | --- | --- |"
    )
    for title in FORMATS:
        small, large = (best_seconds(title, size, options.repeats) for size in sizes)
        print(f"| {title} | {small:.2f} s | {large:.2f} s | {large / small:.1f} |", flush=True)


if __name__ == "__main__":
    main()
