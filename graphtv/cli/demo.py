"""`graphtv demo`: denoise a sample drawn here, and show the result."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import graphtv
from graphtv.cli import report
from graphtv.cli.progress import Bar
from graphtv.io.atomic import replacing

if TYPE_CHECKING:
    import numpy as np

_SIZE = 512
_NOISE = 25


def demo(
    output: Annotated[
        Path, Option("--output", "-o", help="The before and after picture, a PNG.")
    ] = Path("graphtv-demo.png"),
) -> None:
    """Denoise a sample, write a before and after picture, and print the error and the gap."""
    import numpy as np
    from PIL import Image, ImageDraw

    clean = _sample()
    noisy = clean + np.random.default_rng(0).normal(0, _NOISE, clean.shape).astype(np.float32)
    start = time.perf_counter()
    with Bar("Denoising (the first run also compiles)", None) as bar:
        restored, result = graphtv.denoise(noisy, callback=bar.follow, full_output=True)
    seconds = time.perf_counter() - start

    picture = Image.new("RGB", (2 * _SIZE + 8, _SIZE + 36), "white")
    for place, (name, values) in enumerate((("Before", noisy), ("After", restored))):
        pixels = np.clip(np.rint(values), 0, 255)
        error = np.sqrt(np.mean((pixels - clean) ** 2))
        caption = f"{name}: error {error:.1f} of 255, PSNR {20 * np.log10(255 / error):.1f} dB"
        left = place * (_SIZE + 8)
        picture.paste(Image.fromarray(pixels.astype(np.uint8)), (left, 36))
        ImageDraw.Draw(picture).text((left + 8, 8), caption, fill="black", font_size=18)
        report.say(caption)
    with replacing(output) as temporary:
        picture.save(temporary, format="PNG")
    solve = {"sigma": result.sigma, "strength": result.strength, "gap": result.gap}
    report.say(report.Outcome("", str(output), seconds=seconds, solves=[solve]).line())


def _sample() -> "np.ndarray":
    """A landscape with flat parts, gradients, thin lines and lettering, in 0–255."""
    import numpy as np
    from PIL import Image, ImageDraw

    height = np.linspace(0, 1, 1024)[:, None, None] * np.ones((1, 1024, 1))
    sky = (1 - height) * (60, 110, 190) + height * (250, 215, 170)
    canvas = Image.fromarray(sky.astype(np.uint8))
    pen = ImageDraw.Draw(canvas)
    pen.ellipse((690, 250, 870, 430), fill=(235, 205, 95))
    peaks = [(0, 640), (210, 370), (370, 560), (520, 440), (800, 690), (1024, 560)]
    pen.polygon([*peaks, (1024, 1024), (0, 1024)], fill=(85, 85, 120))
    pen.ellipse((-400, 700, 760, 1400), fill=(70, 130, 80))
    pen.ellipse((380, 770, 1500, 1400), fill=(115, 165, 85))
    pen.rectangle((170, 680, 370, 820), fill=(225, 215, 195))
    pen.polygon([(145, 680), (270, 585), (395, 680)], fill=(175, 65, 55))
    for left in (195, 255, 315):
        pen.rectangle((left, 715, left + 32, 765), fill=(55, 65, 90))
    for left in range(560, 1000, 36):
        pen.line((left, 860, left, 950), fill=(80, 55, 40), width=7)
    pen.line((540, 890, 1010, 890), fill=(80, 55, 40), width=5)
    pen.text((70, 70), "graphtv", fill=(235, 235, 235), font_size=150)
    return np.asarray(canvas.reduce(1024 // _SIZE), dtype=np.float32)
