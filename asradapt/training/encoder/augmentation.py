"""Makes clean read speech sound as if it came faster, from a room, through a poor channel."""

import io
from dataclasses import dataclass

import av
import numpy as np
import scipy.fft
import scipy.signal
from numpy import ndarray
from numpy.random import Generator

from asradapt.audio.loading import resample
from asradapt.errors import AsrAdaptError
from asradapt.whisper.windows import SAMPLE_RATE

_SPEEDS = (0.9, 0.95, 1.0, 1.0, 1.05, 1.1, 1.15)
_TEMPOS = (0.7, 1.55)
_REVERBERATION_SECONDS = (0.2, 1.0)
_DIRECT_TO_REVERBERANT_DB = (-6.0, 12.0)
_SIGNAL_TO_NOISE_DB = (6.0, 30.0)
_LEVEL_DB = (-40.0, -18.0)
_BIT_RATES = (16000, 24000, 32000)
_BABBLERS = 6
_CLAIMED_RATE = 12000
"""Told this rate, FFmpeg's `atempo` moves pieces of 32 ms, not 64, so labels stay in place."""


@dataclass(frozen=True)
class Pace:
    """Both are above 1 for faster speech: `speed` raises the voice too, and `tempo` does not."""

    speed: float
    tempo: float

    @property
    def factor(self) -> float:
        return self.speed * self.tempo


@dataclass(frozen=True)
class Augmentation:
    """The share of windows, from 0 to 1, that gets each change. All get a random level."""

    speed: float = 0.8
    tempo: float = 0.65
    room: float = 0.6
    noise: float = 0.65
    microphone: float = 0.6
    codec: float = 0.25

    def __post_init__(self) -> None:
        for name, share in vars(self).items():
            if not (isinstance(share, int | float) and 0 <= share <= 1):
                raise AsrAdaptError(f"augmentation.{name}={share}: give a share from 0 to 1")

    def pace(self, random: Generator) -> Pace:
        speed = random.choice(_SPEEDS) if random.random() < self.speed else 1.0
        tempo = random.uniform(*_TEMPOS) if random.random() < self.tempo else 1.0
        return Pace(float(speed), tempo)

    def apply(self, samples: ndarray, pace: Pace, random: Generator) -> ndarray:
        """16 kHz `samples` (samples,), changed. What was at time t is at t / `pace.factor`."""
        changed = _paced(samples, pace)
        if random.random() < self.room:
            changed = scipy.signal.fftconvolve(changed, _room_response(random))[: len(changed)]
        if random.random() < self.noise:
            ratio = _amplitude(random.uniform(*_SIGNAL_TO_NOISE_DB))
            changed = _unit(changed) + _unit(_noise(changed, random)) / ratio
        if random.random() < self.microphone:
            changed = _through_microphone(changed, random)
        changed = (_unit(changed) * _amplitude(random.uniform(*_LEVEL_DB))).clip(-1, 1)
        changed = changed.astype(np.float32)
        if random.random() < self.codec:
            changed = _through_mp3(changed, int(random.choice(_BIT_RATES)))
        return changed


def _amplitude(decibels: float) -> float:
    return 10 ** (decibels / 20)


def _unit(samples: ndarray) -> ndarray:
    return samples / (samples.std() + 1e-9)


def _fitted(parts: list[ndarray], length: int) -> ndarray:
    return np.concatenate([*parts, np.zeros(length, np.float32)])[:length]


def _frame(samples: ndarray, rate: int) -> av.AudioFrame:
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples[None]), "flt", "mono")
    frame.sample_rate, frame.pts = rate, 0
    return frame


def _paced(samples: ndarray, pace: Pace) -> ndarray:
    length = max(1, round(len(samples) / pace.factor))
    samples = resample(samples, round(SAMPLE_RATE * pace.speed), SAMPLE_RATE)
    if pace.tempo == 1:
        return _fitted([samples], length)
    graph = av.filter.Graph()
    source = graph.add("abuffer", f"sample_rate={_CLAIMED_RATE}:sample_fmt=flt:channel_layout=mono")
    stretch, sink = graph.add("atempo", str(pace.tempo)), graph.add("abuffersink")
    source.link_to(stretch)
    stretch.link_to(sink)
    graph.configure()
    graph.push(_frame(samples, _CLAIMED_RATE))
    graph.push(None)
    parts = []
    while True:
        try:
            parts.append(graph.pull().to_ndarray()[0])  # type: ignore[arg-type]
        except EOFError:
            return _fitted(parts, length)


def _room_response(random: Generator) -> ndarray:
    """The direct sound, then noise that dies away, sooner in its high notes."""
    seconds = random.uniform(*_REVERBERATION_SECONDS)
    times = np.arange(int(seconds * SAMPLE_RATE)) / SAMPLE_RATE
    noise = random.standard_normal(len(times))
    low = scipy.signal.lfilter([0.4], [1, -0.6], noise)
    decay = 1000 ** (-times / seconds)
    tail = low * decay + (noise - low) * decay ** random.uniform(1, 2)
    tail *= times > random.uniform(0.002, 0.02)
    tail /= np.linalg.norm(tail) * _amplitude(random.uniform(*_DIRECT_TO_REVERBERANT_DB))
    tail[0] = 1
    return tail.astype(np.float32)


def _noise(speech: ndarray, random: Generator) -> ndarray:
    """Hiss or rumble, sometimes with a murmur of voices and with knocks."""
    white = random.standard_normal(len(speech), np.float32)
    hertz = np.linspace(0, SAMPLE_RATE / 2, 257)
    noise = _unit(_filtered(white, (hertz + 60) ** -random.uniform(0, 1.2)))
    if random.random() < 0.35:
        shifts = random.integers(len(speech), size=_BABBLERS)
        murmur = np.sum([np.roll(speech[::-1], by) for by in shifts], axis=0)
        noise += random.uniform(0.5, 3) * _unit(murmur)
    if random.random() < 0.35:
        knocks = (random.random(len(speech)) < 1 / SAMPLE_RATE) * white
        ring = random.standard_normal(1600) * np.exp(-np.arange(1600) / random.uniform(40, 400))
        ring = scipy.signal.lfilter([1], [1, -random.uniform(0, 0.97)], ring)
        noise += _unit(scipy.signal.fftconvolve(knocks, ring)[: len(speech)])
    return noise


def _through_microphone(samples: ndarray, random: Generator) -> ndarray:
    hertz = np.linspace(1, SAMPLE_RATE / 2, 257)
    decibels = np.interp(
        np.log(hertz), np.linspace(np.log(100), np.log(8000), 8), random.normal(0, 4, 8)
    )
    band = (1 + (random.uniform(40, 300) / hertz) ** 4) * (
        1 + (hertz / random.uniform(3400, 10000)) ** 16
    )
    return _filtered(samples, 10 ** (decibels / 20) / np.sqrt(band))


def _filtered(samples: ndarray, gains: ndarray) -> ndarray:
    """With `gains` at even steps from 0 Hz to half the rate, and no delay."""
    response = scipy.fft.fftshift(scipy.fft.irfft(gains))[1:]
    response *= np.hanning(len(response))
    return scipy.signal.oaconvolve(samples, response.astype(np.float32), "same")


def _through_mp3(samples: ndarray, bit_rate: int) -> ndarray:
    stored = io.BytesIO()
    with av.open(stored, "w", "mp3") as container:
        stream = container.add_stream("mp3", SAMPLE_RATE, layout="mono", bit_rate=bit_rate)
        packets = [*stream.encode(_frame(samples, SAMPLE_RATE)), *stream.encode(None)]
        delay = -(packets[0].pts or 0)
        container.mux(packets)
    stored.seek(0)
    with av.open(stored, "r", "mp3") as container:
        # PyAV 19's header states only a part of the delay, and the rest would move the labels.
        late = max(0, delay - round((container.start_time or 0) / 1e6 * SAMPLE_RATE))
        parts = [frame.to_ndarray()[0] for frame in container.decode(audio=0)]
    return _fitted(parts, late + len(samples))[late:]
