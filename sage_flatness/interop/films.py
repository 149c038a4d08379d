"""Animations that need no program besides Sage. Import this module on first use, as it loads slowly."""

from __future__ import annotations

import os
from collections.abc import Sequence

from sage.plot.animate import Animation
from sage.plot.graphics import Graphics


class Film(Animation):
    """Sage's own animations write a GIF only through ImageMagick or FFmpeg. This one uses Pillow."""

    def __init__(self, frames: Sequence[Graphics]) -> None:
        super().__init__(list(frames))

    def gif(
        self, delay: int = 10, savefile: str | None = None, iterations: int = 0, *_: object, **options: object
    ) -> None:
        """Write the frames, each shown for ``delay`` hundredths of a second."""
        from PIL import Image

        folder = self.png()
        images: list[Image.Image] = []
        for name in sorted(os.listdir(folder)):
            with Image.open(os.path.join(folder, name)) as image:
                images.append(image.convert("RGB").resize(images[0].size if images else image.size))
        path = os.fspath(savefile or "animation.gif")
        images[0].save(
            path, "GIF", save_all=True, append_images=images[1:], duration=10 * delay, loop=iterations
        )
