import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from dispatcher.reports.markdown import MOST_BYTES, render_markdown
from tests.harness.views import UNRULY, a_campaign, a_test, an_attempt, every_verdict, unruly

PARSER = MarkdownIt("commonmark").enable(["table", "strikethrough"])
MARKUP = (
    "`",
    "```",
    "\n",
    "\n\n",
    "    ",
    "<b>",
    "[a](b)",
    "![a](b)",
    "*",
    "_",
    "~~",
    "|",
    "\\",
    "&lt;",
)
FORGE_MARKUP = ("@all", "#12", ":smile:", "www.example.com", "https://example.com", "a@b.io", "$x$")


def tokens(view):
    blocks = PARSER.parse(render_markdown(view))
    return [token for block in blocks for token in block.children or [block]]


def structure(view):
    return [token.type for token in tokens(view) if token.type not in ("text", "code_inline")]


@settings(max_examples=40)
@given(st.lists(st.sampled_from((*MARKUP, *FORGE_MARKUP, "a", " ", "\x00", "\r"))).map("".join))
@example(UNRULY)
@example("\n```\n# heading\n````\n")
def test_no_text_becomes_markup_or_a_forges_link_or_mention(text):
    view = unruly(f"x {text} x")
    assert structure(view) == structure(unruly("plain"))
    prose = " ".join(token.content for token in tokens(view) if token.type == "text")
    assert not any(each in prose for each in FORGE_MARKUP)


@pytest.mark.parametrize(
    ("value", "links"),
    [
        (
            "https://ci.example/a_(b)?c=1&copy;=`2`",
            ["https://ci.example/a_%28b%29?c=1&copy;=%602%60"],
        ),
        ("javascript:alert(1)", []),
        ("file:///etc/hosts", []),
        ("//ci.example", []),
    ],
)
def test_a_label_is_a_link_only_if_it_is_http(value, links):
    found = tokens(a_campaign(labels={"url": value}))
    assert [token.attrs["href"] for token in found if token.type == "link_open"] == links
    assert value in [token.content for token in found if token.type == "code_inline"]


def test_every_trouble_is_told():
    text = render_markdown(every_verdict())
    assert text.startswith("## ✗ `nightly` failed\n")
    for words in ("flow 3.1 < 4.0", "ran past 4 s", "exit code 7", "no machine is left", "`m4`"):
        assert words in text


def test_it_is_cut_between_blocks_to_fit_a_comment():
    tests = [
        a_test(f"{'試' * 900}{n}", an_attempt("failed", output="ghijklmnop"[n % 10] * (1 + n % 7)))
        for n in range(700)
    ]
    text = render_markdown(a_campaign(*tests))
    assert MOST_BYTES / 2 < len(text.encode()) < 65_536
    assert text.endswith("The HTML and JSON reports have it all.\n")
