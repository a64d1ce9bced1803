"""TTML captions. pysubs2 knows neither `dur`, frames nor ticks, and drops nested divisions."""

import re
from collections.abc import Iterator
from typing import Any

from lxml import etree

from asradapt.runtime.timing import Seconds

_OFFSET = re.compile(r"(\d+(?:\.\d+)?)(h|m|s|ms|f|t|)")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:\.\d+)?)(?:[:;](\d+)(?:\.\d+)?)?")
_CONTAINERS = ("body", "div", "p", "span")

_Units = dict[str, Seconds]


def ttml_captions(text: str) -> list[tuple[Seconds, Seconds, str]]:
    """The start, end and lines of each, in any namespace. Raises whatever damage causes."""
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, remove_comments=True, remove_pis=True
    )
    root = etree.fromstring(text.encode(), parser)
    return list(_captions(root, 0.0, None, _units(root)))


def _name(tag: object) -> str:
    return str(tag).rpartition("}")[2]


def _units(root: Any) -> _Units:
    settings = {_name(key): value for key, value in root.attrib.items()}
    above, below = map(float, settings.get("frameRateMultiplier", "1 1").split())
    frame = below / (above * float(settings.get("frameRate", 30)))
    usual_tick = frame / float(settings.get("subFrameRate", 1)) if "frameRate" in settings else 1
    tick = 1 / float(settings["tickRate"]) if "tickRate" in settings else usual_tick
    return {"h": 3600, "m": 60, "s": 1, "": 1, "ms": 0.001, "f": frame, "t": tick}


def _seconds(time: str, units: _Units) -> Seconds:
    if offset := _OFFSET.fullmatch(time.strip()):
        return float(offset[1]) * units[offset[2]]
    if clock := _CLOCK.fullmatch(time.strip()):
        return sum(float(count) * units[unit] for count, unit in zip(clock.groups("0"), "hmsf"))
    raise ValueError(f"{time[:40]!r} is not a time")


def _captions(
    element: Any, origin: Seconds, limit: Seconds | None, units: _Units
) -> Iterator[tuple[Seconds, Seconds, str]]:
    """Times count from the parent's start, `origin`. Without an end, the parent's `limit` holds."""
    if element.get("timeContainer") == "seq":
        raise ValueError("its captions are timed one after another")
    start = origin + _seconds(element.get("begin", "0"), units)
    bases = {"end": origin, "dur": start}
    ends = [bases[key] + _seconds(time, units) for key, time in element.items() if key in bases]
    end = min(ends, default=limit)
    parts = [child for child in element if _name(child.tag) in _CONTAINERS]
    is_text = _name(element.tag) in ("p", "span")
    if not is_text or (not ends and any(part.get("end") or part.get("dur") for part in parts)):
        for part in parts:
            yield from _captions(part, start, end, units)
    elif (text := "".join(_text(element))).strip():
        if end is None:
            raise ValueError(f"the caption on line {element.sourceline} has no end")
        yield round(start, 3), round(end, 3), text


def _text(element: Any) -> Iterator[str]:
    yield re.sub(r"\s+", " ", element.text or "")
    for child in element:
        if _name(child.tag) == "br":
            yield "\n"
        elif _name(child.tag) == "span":
            yield from _text(child)
        yield re.sub(r"\s+", " ", child.tail or "")
