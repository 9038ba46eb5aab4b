from repeatbuy.pipelines.commands.run_summary import once_each
from repeatbuy.pipelines.publish.preamble import Remark

EARLY = "The window starts with the data. Start it later."
BASE = "Penetrations are of the {} households, until `panel_size` is set."


def told(*notes, alike=True):
    return [" ".join(pair) for pair in once_each([Remark(*note) for note in notes], alike=alike)]


def test_what_studies_share_is_said_once_and_the_rest_is_kept():
    assert told((None, "A file came twice."), ("a", f"{EARLY} Spend rises."), ("b", f"Orders are large. {EARLY}")) == [
        "Note: A file came twice.",
        f"Note on a and b: {EARLY}",
        "Note on a: Spend rises.",
        "Note on b: Orders are large.",
    ]


def test_one_studys_figures_are_never_given_as_anothers():
    notes = ("a", BASE.format(20)), ("b", BASE.format(15)), ("c", BASE.format(20))
    assert told(*notes) == [f"Note on a and c (and with other figures on b): {BASE.format(20)}"]
    assert told(*notes, alike=False) == [f"Note on a and c: {BASE.format(20)}", f"Note on b: {BASE.format(15)}"]


def test_notes_that_only_begin_alike_are_all_kept():
    assert len(told(("a", "Left out: 3 that came early."), ("b", "Left out: 3 that came late."))) == 2
    assert len(told(("a", BASE.format(20)), ("a", BASE.format(15)))) == 2
    assert len(told((None, BASE.format(20)), (None, BASE.format(15)))) == 2
