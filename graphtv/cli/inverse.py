"""`graphtv deblur`, `graphtv inpaint` and `graphtv fuse`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from graphtv.cli import batch
from graphtv.cli.flags.images import Nodata, Scheduler, handler, zarr_handler
from graphtv.cli.options import Axes, Bounds, Common, Loss, with_common
from graphtv.io import images

_PSF = (
    "gaussian:SIGMA (soft; or a sigma for each axis, as gaussian:3,1,1), disc:RADIUS (out of "
    "focus), motion:LENGTH,ANGLE (shaken; degrees anticlockwise from horizontal), all in pixels; "
    "or an image file of the point-spread function."
)
AsIs = Annotated[
    bool,
    Option("--psf-as-is", help="Only scale a PSF file: keep its background, centre and steps."),
]
Boundary = Annotated[
    str | None, Option(help="reflect for a photograph (the default), or wrap if it is periodic.")
]


def _run(common: Common, function: str, **flags: object) -> int:
    return batch.run(common, [handler(f"inverse:{function}", tuple(flags))], None, **flags)


def _blur(text: str) -> str | Path | None:
    """Tell a file from a name, which the library checks."""
    if text.lower() == "none":
        return None
    return Path(text) if text.lower().endswith(images.SUFFIXES) else text


@with_common(without=("max_nodes",))
def deblur(
    common: Common,
    psf: Annotated[
        str | None, Option(help=f"The blur: auto (estimated), {_PSF}", metavar="BLUR")
    ] = None,
    gamma: Annotated[
        float | None,
        Option(
            help="Values to this power are light. Default: 2.2 for a camera's file, else 1.",
            min=0.1,
            max=10,
        ),
    ] = None,
    psf_as_is: AsIs = False,
    boundary: Boundary = None,
    loss: Loss = None,
    bounds: Bounds = None,
    axes: Axes = None,
    nodata: Nodata = None,
    scheduler: Scheduler = None,
) -> int:
    """Sharpen images or volumes of a blur that you name, such as --psf disc:3, or auto."""
    if psf is None or _blur(psf) is None:
        raise BadParameter(
            "name the blur: --psf gaussian:1.5, disc:3, motion:12,30, a file or auto"
        )
    options: dict[str, object] = {
        "boundary": boundary,
        "loss": loss,
        "bounds": bounds,
        "axes": axes,
    }
    options |= {"nodata": nodata, "psf_as_is": psf_as_is}
    options |= {"psf": _blur(psf), "gamma": gamma}
    rows = (
        handler("inverse:deblur", tuple(options)),
        zarr_handler("deblur", ("psf", "loss", "bounds")),
    )
    return batch.run(common, rows, None, scheduler=scheduler, **options)


@with_common(without=("max_nodes",))
def inpaint(
    common: Common,
    mask: Annotated[
        Path, Option(help="An image that is white where values are missing.", readable=False)
    ],
    loss: Loss = None,
    bounds: Bounds = None,
    axes: Axes = None,
    nodata: Nodata = None,
) -> int:
    """Fill the masked parts of images or volumes, and denoise; --sigma 0 only fills."""
    return _run(common, "inpaint", mask=mask, loss=loss, bounds=bounds, axes=axes, nodata=nodata)


@with_common(without=("sigma", "overwrite", "max_nodes"))
def fuse(
    common: Common,
    psf: Annotated[
        list[str] | None,
        Option(help=f"Once for each input, or once for all: none, {_PSF}", metavar="BLUR"),
    ] = None,
    sigma: Annotated[
        list[float] | None,
        Option(help="The noise: once for each input, or once for all. Default: estimated.", min=0),
    ] = None,
    psf_as_is: AsIs = False,
    boundary: Boundary = None,
    loss: Loss = None,
    bounds: Bounds = None,
    axes: Axes = None,
    nodata: Nodata = None,
) -> int:
    """Make one image from several aligned ones, each with its own blur and noise."""
    first, *others = common.inputs
    if not others or any(path.is_dir() for path in common.inputs) or common.output is None:
        raise BadParameter("name two or more files to fuse, and one to write with -o OUT")
    for flag, given in (("psf", psf), ("sigma", sigma)):
        if given and len(given) not in (1, len(common.inputs)):
            raise BadParameter(f"give --{flag} once, or once for each of {len(others) + 1} inputs")
    options: dict[str, object] = {
        "boundary": boundary,
        "loss": loss,
        "bounds": bounds,
        "axes": axes,
    }
    options |= {"nodata": nodata, "psf_as_is": psf_as_is}
    blurs = [_blur(text) for text in psf or ["none"]]
    return _run(
        replace(common, inputs=[first]), "fuse", others=others, psf=blurs, sigma=sigma, **options
    )
