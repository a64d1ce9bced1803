import numpy as np

from asradapt.training.encoder.augmentation import Augmentation, Pace


def test_the_codec_leaves_sound_at_its_time():
    random, samples = np.random.default_rng(0), np.zeros(16000, np.float32)
    samples[8000:8100] = burst = random.normal(0, 0.3, 100)
    only_codec = Augmentation(speed=0, tempo=0, room=0, noise=0, microphone=0, codec=1)
    changed = only_codec.apply(samples, Pace(1.0, 1.0), random)
    assert (len(changed), np.correlate(changed, burst).argmax()) == (16000, 8000)
