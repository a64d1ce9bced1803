"""`asradapt profile`: what a profile has learnt, and removing a wrong entry."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asradapt.errors import AsrAdaptError

_EXAMPLES = """examples:
  asradapt profile list course.profile
  asradapt profile remove course.profile "food -> foo" makefiel week3"""


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        "asradapt profile", epilog=_EXAMPLES, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    listing = commands.add_parser("list", help="show its recordings, terms and corrections")
    removal = commands.add_parser("remove", help="take entries out of it, in place")
    for command in listing, removal:
        command.add_argument("profile", type=lambda text: Path(text.removeprefix("profile=")))
    removal.add_argument("entries", nargs="+", help="a recording, a term, or 'HEARD -> TERM'")
    options = parser.parse_args(arguments)
    if options.command == "list":
        _list(options.profile)
    else:
        _remove(options.profile, options.entries)
    return 0


def _list(path: Path) -> None:
    from asradapt.cli.display import show_table
    from asradapt.formats.bundle import load_model
    from asradapt.formats.lessons import all_mishearings
    from asradapt.formats.profile import Profile
    from asradapt.lecture.forgetting import ARROW
    from asradapt.lecture.terms import Terms
    from asradapt.lexicon.pronunciation import Pronouncer

    profile = Profile.load(path)
    print(f"The voice of {profile.speaker}, for the model {profile.model_name}")
    if not (lessons := profile.lessons):
        print("It holds no words; `asradapt adapt experiment=lecture` learns those")
        return
    sizes = (sum(len(sentence.split()) for sentence in own.sentences) for own in lessons)
    rows = ([own.recording, size, own.network] for own, size in zip(lessons, sizes))
    show_table(("Recording", "Words", "Heard by"), rows)
    model = load_model()
    sentences = ((sentence, 1.0) for own in lessons for sentence in own.sentences)
    terms = Terms(sentences, Pronouncer(model.lexicon).reader, model.language_model)
    show_table(("Term", "Times"), ([term.written, round(term.count)] for term in terms.all))
    corrections = all_mishearings(lessons)
    show_table(("Correction", "Times"), ([f"{a} {ARROW} {b}", n] for a, b, n in corrections))


def _remove(path: Path, entries: Sequence[str]) -> None:
    from asradapt.formats.profile import Profile
    from asradapt.lecture.forgetting import without_entry

    profile = Profile.load(path)
    for entry in entries:
        if (lessons := without_entry(profile.lessons, entry)) == profile.lessons:
            raise AsrAdaptError(
                f"{path}: has no {entry!r}, so nothing was removed; "
                "`asradapt profile list` shows what it has"
            )
        profile = replace(profile, lessons=lessons)
    profile.save(path)
    print(f"Removed from {path}: {', '.join(entries)}")
