"""Sharpen a shaken colour photograph, and repair one that has lost most of its pixels."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

import graphtv as gt

step = 6 if "--small" in sys.argv else 1
scene, random = data.astronaut()[::step, ::step] / 255, np.random.default_rng(0)

# As in a camera, light from beyond the frame is smeared into the picture.
psf, frame = np.eye(11) / 11, (slice(8, -8), slice(8, -8))
clean, shaken = scene[frame], ndimage.convolve(scene, psf[..., None])[frame]
shaken += random.normal(0, 0.01, clean.shape)

missing = random.random(clean.shape[:2]) < 0.7
damaged = np.where(missing[..., None], 0, clean + random.normal(0, 0.02, clean.shape))

pictures = {
    "shaken": shaken,
    "deblur": gt.deblur(shaken, psf),
    "70 % missing": damaged,
    "inpaint": gt.inpaint(damaged, missing),
}
figure, axes = plt.subplots(2, 2, figsize=(10, 10.5), layout="constrained")
for axis, (title, picture) in zip(axes.flat, pictures.items(), strict=True):
    axis.imshow(picture.clip(0, 1))
    axis.set_title(f"{title}: {psnr(clean, picture.clip(0, 1)):.1f} dB")
    axis.set_axis_off()
figure.savefig("deblur_inpaint.png")
