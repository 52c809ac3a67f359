"""Made-up scenes and kinds of noise, for fitting and for tests. Values run from 0 to 255."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage


def grain(random, shape, width, axes=(0, 1)):
    """Gaussian noise of variance 1, blurred over `width` cells."""
    noise = ndimage.gaussian_filter(random.normal(size=shape), width, axes=axes, mode="wrap")
    return noise / noise.std()


def shot(random, clean, photons, width=0.0):
    """Counts with `photons` at white and a little read noise, blurred by the detector."""
    light = np.maximum(clean, 0) / 255 * photons
    noise = random.poisson(light) - light + random.normal(0, 0.15, clean.shape)
    return clean + ndimage.gaussian_filter(noise, width, axes=(0, 1)) * 255 / photons


def jpeg(values, quality):
    file = io.BytesIO()
    Image.fromarray(values.round().clip(0, 255).astype(np.uint8)).save(
        file, "JPEG", quality=quality
    )
    return np.asarray(Image.open(file), float)


def camera(random, clean, photons, quality=95):
    """Shot noise behind a Bayer mosaic, then demosaicing, gamma, smoothed chroma and JPEG."""
    light = (np.broadcast_to(np.atleast_3d(clean), (*clean.shape[:2], 3)).clip(0) / 255) ** 2.2
    rows, columns = np.indices(light.shape[:2]) % 2
    mosaic = (rows + columns)[..., None] == np.arange(3)
    noise = random.normal(size=light.shape) * np.sqrt(
        light * [1.8, 1, 1.6] / photons + (3 / photons) ** 2
    )
    tent = np.outer([1, 2, 1], [1, 2, 1])[..., None] / 4
    noise = ndimage.convolve(noise * mosaic, tent) / ndimage.convolve(1.0 * mosaic, tent)
    noise = 255 * ((light + noise + 0.003).clip(0) ** (1 / 2.2) - (light + 0.003) ** (1 / 2.2))
    grey = noise.mean(axis=-1, keepdims=True)
    noise = grey + 1.5 * ndimage.gaussian_filter(
        noise - grey, random.uniform(0.5, 2.5), axes=(0, 1)
    )
    seen = clean + (noise if clean.ndim == 3 else grey[..., 0])
    return jpeg(seen, quality) if quality else seen


def shapes(random, side=192):
    """Flat or shaded patches with sharp edges."""
    field = grain(random, (side, side), random.uniform(8, 30))
    steps = random.uniform(30, 220, 6)[np.digitize(field, [-1.2, -0.5, 0, 0.5, 1.2])]
    return steps + random.uniform(0, 15) * grain(random, (side, side), 25)


def cells(random, side=192):
    """Bright blobs and filaments on black, as in a fluorescence picture."""
    body = (grain(random, (side, side), 14) > 0.3) * np.exp(0.4 * grain(random, (side, side), 3))
    threads = np.abs(grain(random, (side, side), 7)) < 0.06
    spots = random.random((side, side)) < 0.002
    light = (
        body * random.uniform(0.3, 1)
        + threads * random.uniform(0, 2)
        + spots * random.uniform(0, 20)
    )
    light = ndimage.gaussian_filter(light, random.uniform(0.9, 2)) + random.uniform(0.005, 0.05)
    return 255 * light / light.max()


def clouds(random, side=192):
    """Texture with no gap, whose power falls as a power of the frequency."""
    frequency = np.hypot.outer(*[np.fft.fftfreq(side)] * 2) + 1 / side
    field = np.fft.ifft2(
        np.fft.fft2(random.normal(size=(side, side))) * frequency ** -random.uniform(1, 1.8)
    ).real
    return 255 / (1 + np.exp(-random.uniform(0.4, 1.5) * field / field.std()))


def leaves(random, side=192):
    """Discs of all sizes that hide each other, some of them striped or rough, seen by a lens."""
    picture, (y, x) = np.full((side, side), 128.0), np.indices((side, side))
    rough, least = grain(random, (side, side), random.uniform(0.3, 1.2)), random.uniform(1.5, 20)
    for radius in least / np.sqrt(random.uniform(2e-3, 1, int(0.4 * (side / least) ** 2) + 30)):
        top, left = random.uniform(0, side, 2)
        box = tuple(slice(max(int(at - radius), 0), int(at + radius) + 1) for at in (top, left))
        wave = random.normal(0, 1.3, 2)
        detail = [np.sin(wave[0] * y[box] + wave[1] * x[box]), rough[box]][random.integers(2)]
        inside = np.hypot(y[box] - top, x[box] - left) < radius
        shade = random.uniform(20, 200) * (1 + 0.3 * random.random() ** 3 * detail)
        picture[box][inside] = shade[inside]
    return ndimage.gaussian_filter(picture, random.uniform(0.3, 1)).clip(0, 255)
