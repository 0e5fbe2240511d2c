"""The commands. Each imports what it runs when it runs, so that `--help` is instant."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import reelmend
from reelmend.cli.flags import takes_options
from reelmend.errors import InputError
from reelmend.settings.options import ENCODING, FILLING, FINDING, MARKING, READING, RUNNING, WRITING, Options

Input = Annotated[
    str, typer.Argument(metavar="INPUT", help="A video, an image, a folder of frames, or a pattern: scan_%06d.dpx.")
]
Output = Annotated[str, typer.Argument(metavar="OUTPUT", help="A video, an image, a folder or a pattern.")]

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode="rich")


def _examples(*lines: str) -> str:
    return "\n".join(["Examples:", *(f"  reelmend {line}" for line in lines)])


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"reelmend {reelmend.__version__}")
        raise typer.Exit


@app.callback(
    epilog=_examples("restore in.mp4 out.mp4 --mask logo.png", "restore scans restored --detect dust,scratches")
)
def overview(
    version: Annotated[
        bool, typer.Option("--version", metavar="", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Take scratches and dust out of film, and logos and text out of video."""


@app.command(
    epilog=_examples(
        "restore in.mp4 out.mp4 --mask logo.png",
        "restore in.mp4 out.mp4 --box 40,30,200,80@0:10-1:02.5 --track",
        "restore scans restored --detect dust,scratches --report found.json",
        "restore reel.mov out.mov --detect dust --scheduler tcp://head:8786",
    )
)
@takes_options(MARKING, FINDING, FILLING, READING, ENCODING, WRITING, RUNNING)
def restore(input: Input, output: Output, *, options: Options) -> None:
    """Fill the damage, and keep everything else. Run it again to go on after a stop."""
    _run_job(input, output, options)


@app.command(epilog=_examples("detect scans masks --detect dust", "restore scans restored --mask masks"))
@takes_options(MARKING, FINDING, READING, WRITING, RUNNING, without=["save_masks"])
def detect(
    input: Input,
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="Where the masks go.")],
    *,
    options: Options,
) -> None:
    """Write only the masks, one PNG a frame, to edit and pass back. By default it finds dust and scratches."""
    kinds = options.detect or (() if options.regions() else ("dust", "scratches"))
    _run_job(input, None, replace(options, detect=kinds, save_masks=folder))


@app.command(epilog=_examples("preview in.mp4 look.png --at 1:02.5 --detect logo"))
@takes_options(MARKING, FINDING, FILLING, READING, also=["overwrite", "quiet"], hidden=True)
def preview(
    input: Input,
    picture: Annotated[str, typer.Argument(metavar="OUT.png", help="The picture to write.")],
    at: Annotated[str, typer.Option(metavar="TIME", help="A frame number, or a time such as 1:02.5.")] = "0",
    *,
    options: Options,
) -> None:
    """Show one frame before and after, with its mask and enlarged crops. It takes every option of restore."""
    from reelmend.cli.console import Display
    from reelmend.cli.preview import write_preview

    with Display(options.quiet) as display:
        write_preview(input, picture, at, options, display)


@app.command(epilog=_examples("run reel1.toml reel2.toml"))
def run(
    jobs: Annotated[list[Path], typer.Argument(metavar="JOB.toml...", help="Job files.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", metavar="", help="Replace outputs that exist.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", metavar="", help="Print only warnings and errors.")] = False,
) -> None:
    """Restore as job files say. One failure does not stop the rest."""
    from reelmend.cli.console import say
    from reelmend.cli.main import explain
    from reelmend.settings.jobfile import Job, read_job

    failures: dict[Path, int] = {}
    readable: dict[Path, Job] = {}
    for path in jobs:  # a slip in the last file is heard of now, and not after hours
        try:
            readable[path] = read_job(path)
        except InputError as error:
            failures[path] = explain(error)
    for path, job in readable.items():
        options = replace(job.options, overwrite=overwrite or job.options.overwrite, quiet=quiet or job.options.quiet)
        try:
            _run_job(job.input, job.output, options)
        except Exception as error:
            failures[path] = explain(error, f"{path}: ")
    if failures and len(jobs) > 1:
        say(f"{len(failures)} of {len(jobs)} jobs failed: {', '.join(map(str, failures))}")
    raise typer.Exit(min(failures.values(), default=0))


@app.command(epilog=_examples("colorize grey.mp4 strokes.png colour.mp4"))
@takes_options(READING, ENCODING, also=["overwrite", "quiet"])
def colorize(
    input: Input,
    hints: Annotated[
        str, typer.Argument(metavar="HINTS", help="Strokes on the first frame, or a folder of them named by frame.")
    ],
    output: Output,
    *,
    options: Options,
) -> None:
    """Spread colour strokes over a grey picture, and on through its shot."""
    from reelmend.cli.console import Display
    from reelmend.execution import colorizing

    with Display(options.quiet) as display:
        frames = colorizing.colorize(input, hints, output, options, display)
    display.inform(f"Wrote {output}: {frames:,} frame{'s' * (frames != 1)}.")


@app.command(epilog=_examples("studio in.mp4", "studio in.mp4 --job logo.toml --output clean.mp4"))
def studio(
    input: Input,
    job: Annotated[
        str | None, typer.Option(metavar="JOB.toml", help="The job file to open and save; default beside the input.")
    ] = None,
    output: Annotated[
        str | None, typer.Option(metavar="PATH", help="Where the full job writes; default beside the input.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes a free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", metavar="", help="Only print the address.")] = False,
) -> None:
    """Draw masks, try detectors and compare results in the browser, then run the job."""
    from reelmend.studio.server import serve

    serve(input, job=job, output=output, port=port, open_browser=not no_browser)


@app.command()
def solvers() -> None:
    """List the inpainting methods, with the parameters that --set takes."""
    from reelmend.solvers.registry import describe, method_names

    for method in map(describe, method_names()):
        print(f"{method.name:14}{method.summary}")
        for parameter in method.parameters:
            print(f"    {f'{parameter.name}={parameter.default}':26}{parameter.help}")


def _run_job(source: str, target: str | None, options: Options) -> None:
    from reelmend.cli.console import Display
    from reelmend.cli.startup import announcing_compilation
    from reelmend.execution.job import run_job

    with Display(options.quiet) as display, announcing_compilation(display):
        report = run_job(source, target, options, display)
    display.summarise(report, detectors=options.detect, filled=target is not None)
