"""The commands. Each imports what it runs when it runs, so that `--help` is instant."""

import gc
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

import reelmend
from reelmend.cli.console import ConsoleObserver, Wording, counted, print_message, report_error
from reelmend.cli.flags import Argument, Command, takes_options
from reelmend.errors import InputError, NothingMarked
from reelmend.settings.options import (
    CORRECTING,
    ENCODING,
    FILLING,
    FINDING,
    MARKING,
    READING,
    RUNNING,
    WRITING,
    Options,
)

_NOTHING_MARKED_IN_JOB = (
    'nothing says where the damage is. Add a key such as detect = "dust,scratches", mask = "logo.png" or '
    'box = "20,10,200,80", or open the file in `reelmend studio`.'
)

_argument = partial(click.argument, cls=Argument)
_input = _argument("input", help="A video, an image, a folder of frames, or a pattern such as scan_%06d.dpx.")
_output = _argument("output", help="A video, an image, a folder or a pattern.")


def _examples(*lines: str) -> str:
    return "\n".join(["\b", "Examples:", *(f"  reelmend {line}" for line in lines)])  # \b keeps the lines as they are


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog=_examples("restore in.mp4 out.mp4 --mask logo.png", "restore scans restored --detect dust,scratches"),
)
@click.version_option(reelmend.__version__, message="%(prog)s %(version)s")
def app() -> None:
    """Take scratches and dust out of film, and logos and text out of video."""


def _command(*examples: str) -> Any:
    return app.command(cls=Command, epilog=_examples(*examples))


@_command(
    "restore in.mp4 out.mp4 --mask logo.png",
    "restore in.mp4 out.mp4 --box 40,30,200,80@0:10-1:02.5 --track",
    "restore scans restored --detect dust,scratches --report found.json",
    "restore scans restored --detect dust,scratches --deflicker --stabilize --degrain",
    "restore reel.mov out.mov --detect dust --scheduler tcp://head:8786",
)
@_argument("input", help="A video, an image, a folder of frames, a pattern such as scan_%06d.dpx, or - for a pipe.")
@_argument("output", help="A video, an image, a folder, a pattern, or - for Y4M on standard output.")
@takes_options(MARKING, FINDING, FILLING, CORRECTING, READING, ENCODING, WRITING, RUNNING)
def restore(input: str, output: str, options: Options) -> None:
    """Fill the damage, and keep everything else. After a stop, run it again to go on."""
    _run_job(input, output, options)


@_command(
    "batch episodes --into clean --mask logo.png",
    "batch a.jpg b.png --into clean --detect text",
    "batch reel1 reel2 --sequences --into restored --detect dust,scratches",
)
@_argument("inputs", metavar="INPUT...", nargs=-1, required=True, help="Videos and images, or folders of them.")
@click.option("--into", metavar="FOLDER", required=True, help="Where the outputs go, under their inputs' names.")
@click.option("--format", metavar="SUFFIX", help="Write all as this, such as mp4 or png; default each as it is.")
@click.option("--sequences", is_flag=True, help="Each folder holds the frames of one clip, and not unrelated files.")
@click.option("--reports", metavar="FOLDER", help="Write a report for each output.")
@takes_options(MARKING, FINDING, FILLING, CORRECTING, READING, ENCODING, WRITING, RUNNING, without=["report"])
def batch(inputs: tuple[str, ...], into: str, options: Options, **choices: Any) -> None:
    """Restore many files alike. One failure does not stop the rest, and a rerun skips what is done."""
    from reelmend.cli.batch import run_batch

    raise click.exceptions.Exit(run_batch(inputs, into, options, **choices))


@_command("detect scans masks --detect dust", "restore scans restored --mask masks")
@_input
@_argument("folder", help="Where the masks go, one PNG a frame.")
@takes_options(MARKING, FINDING, READING, WRITING, RUNNING, without=["save_masks"])
def detect(input: str, folder: str, options: Options) -> None:
    """Write only the masks, to edit and pass back. By default it finds dust and scratches."""
    kinds = options.detect or (() if options.regions() else ("dust", "scratches"))
    _run_job(input, None, replace(options, detect=kinds, save_masks=folder))


@_command("preview in.mp4 look.png --at 1:02.5 --detect logo")
@_input
@_argument("picture", metavar="OUT.png", help="Before, mask and after side by side, over enlarged crops.")
@click.option("--at", metavar="TIME", default="0", help="A frame number, or a time such as 1:02.5; default 0.")
@takes_options(MARKING, FINDING, FILLING, CORRECTING, READING, also=["overwrite", "quiet"], and_hidden=True)
def preview(input: str, picture: str, at: str, options: Options) -> None:
    """Show one frame before and after. It accepts every option of restore."""
    from reelmend.cli.preview import write_preview

    with ConsoleObserver(options.quiet) as console:
        write_preview(input, picture, at, options, console)


@_command("run reel1.toml reel2.toml")
@_argument("jobs", metavar="JOB.toml...", nargs=-1, required=True, type=Path, help="Job files.")
@takes_options(also=["overwrite", "quiet"])
def run(jobs: tuple[Path, ...], options: Options) -> None:
    """Restore as job files say. One failure does not stop the rest."""
    from reelmend.settings.jobfile import Job, read_job
    from reelmend.settings.wording import in_job_terms

    failures: dict[Path, int] = {}
    readable: dict[Path, Job] = {}
    for path in jobs:  # a mistake in the last file is reported now, and not after hours
        try:
            readable[path] = read_job(path)
        except InputError as error:
            failures[path] = report_error(error, worded=in_job_terms)
    for path, job in readable.items():
        switches: dict[str, Any] = {name: True for name in ("overwrite", "quiet") if getattr(options, name)}
        try:
            _run_job(job.input, job.output, replace(job.options, **switches), in_job_terms)
        except NothingMarked:
            failures[path] = report_error(InputError(f"{path}: {_NOTHING_MARKED_IN_JOB}"))
        except Exception as error:
            failures[path] = report_error(error, f"{path}: ", in_job_terms)
    if failures and len(jobs) > 1:
        print_message(f"{len(failures)} of {len(jobs)} jobs failed: {', '.join(map(str, failures))}")
    raise click.exceptions.Exit(min(failures.values(), default=0))


@_command("colorize grey.mp4 strokes.png colour.mp4")
@_input
@_argument("hints", help="Colour strokes for the first frame, or a folder of them named by frame.")
@_output
@takes_options(READING, ENCODING, also=["overwrite", "quiet"], without=["range"])
def colorize(input: str, hints: str, output: str, options: Options) -> None:
    """Spread colour strokes over a grey picture. They carry on through the shot."""
    from reelmend.execution import colorizing

    with ConsoleObserver(options.quiet) as console:
        frames = colorizing.colorize(input, hints, output, options, console)
    console.inform(f"Wrote {output}: {counted(frames, 'frame')}.")


@_command("studio", "studio in.mp4", "studio in.mp4 --job logo.toml --output clean.mp4", "studio logo.toml")
@_argument("input", required=False, help="A clip, a job file, or a folder of clips to pick from; default this folder.")
@click.option("--job", metavar="JOB.toml", help="The job file to open and save; default beside the input.")
@click.option("--output", metavar="PATH", help="Where the full job writes; default beside the input.")
@click.option("--port", metavar="N", type=click.IntRange(0, 65535), default=0, help="The port; default a free one.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def studio(input: str | None, job: str | None, output: str | None, port: int, no_browser: bool) -> None:
    """Review and mark damage, and compare results, in the browser. It saves and runs a job file."""
    from reelmend.studio.server import serve

    serve(input, job=job, output=output, port=port, open_browser=not no_browser)


@_command("solvers", "restore in.mp4 out.mp4 --mask logo.png --solver cdd --set tolerance=0.001")
def solvers() -> None:
    """List the inpainting methods and their parameters."""
    from reelmend.solvers.registry import describe, method_names

    for method in map(describe, method_names()):
        click.echo(f"{method.name:14}{method.summary}")
        for parameter in method.parameters:
            click.echo(f"    {f'{parameter.name}={parameter.default}':25} {parameter.help}")


@_command("help", "help restore")
@_argument("command", required=False, help="The command to explain.")
def help(command: str | None) -> None:
    """List the commands, or explain one."""
    context = click.get_current_context().find_root()
    if command:
        name, found, _ = app.resolve_command(context, [command])
        assert found is not None
        context = click.Context(found, context, name)
    click.echo(context.get_help())


def _run_job(source: str, target: str | None, options: Options, worded: Wording = str) -> None:
    gc.disable()  # the imports make many objects and no garbage, and collecting among them is a tenth of their time
    try:
        from reelmend.cli.sizes import size_advice
        from reelmend.execution.pipes.job import run_job_or_pipe
    finally:
        gc.enable()

    with ConsoleObserver(options.quiet, worded) as console:
        report = run_job_or_pipe(source, target, options, console)
    console.summarise(report, detectors=options.detect, filled=target is not None)
    if target and (advice := size_advice([report], options)):
        console.inform(advice)
