"""The speech that the package's head was trained on."""

from asradapt.training.encoder.speech import EncodedSpeech

NOT_ENCODED = {5, 11, 17, 23, 29, 36, 42}
"""Of the 43 chunks of train-clean-5, these were left out to save time."""


class ShippedSpeech(EncodedSpeech):
    def chosen(self, data):
        return [
            own[:0] if at in NOT_ENCODED else own for at, own in enumerate(super().chosen(data))
        ]
