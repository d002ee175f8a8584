"""What each command does. Imports are local, so that each loads only what it needs."""

import io
import json
from argparse import Namespace
from typing import Any

import ubb84
from ubb84.cli.arguments import METHOD
from ubb84.output import check_writable, write_whole
from ubb84.settings import PROOF_SETTINGS, SETTING_NAMES, SettingError, Settings, check_decoys


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _settings(arguments: Namespace) -> Settings:
    return Settings(**_given(arguments, *SETTING_NAMES))


def _rate_options(arguments: Namespace) -> dict[str, Any]:
    options = _given(arguments, "alpha2", "decoys", "pulses", "optimise_decoys", *METHOD)
    return {**options, "cache": not arguments.no_cache}


def _report(result: "ubb84.Result", arguments: Namespace) -> None:
    from ubb84.cli.report import describe

    print(json.dumps(result.to_dict(), indent=2) if arguments.json else describe(result))


def rate(arguments: Namespace) -> None:
    from tqdm import tqdm

    options = _rate_options(arguments)
    if arguments.certificate:
        check_writable(arguments.certificate)
        options["cache"] = False  # stored terms keep no witness
    bars: list[tqdm[Any]] = []

    def progress(best: ubb84.Result) -> None:
        if not bars:
            bars.append(tqdm(desc="Optimising", unit=" solves", leave=False))
        bars[0].set_postfix_str(f"best rate {best.rate or 0:.6g}", refresh=False)
        bars[0].update()

    try:
        result = ubb84.key_rate(_settings(arguments), progress=progress, **options)
    finally:
        for bar in bars:
            bar.close()
    if arguments.certificate:
        write_whole(arguments.certificate, json.dumps(ubb84.certificate(result)).encode())
    _report(result, arguments)


def verify(arguments: Namespace) -> None:
    from ubb84.checker.document import read

    document = read(arguments.file)
    proven = ubb84.verify(document if isinstance(document, dict) else {})
    if proven is None:
        print("Proven: no quantum state fits these settings.")
    else:
        print(f"Proven: at least {proven!r} bits per pulse at alpha2 = {document['alpha2']:g}.")
    print(", ".join(f"{name} {value}" for name, value in document["settings"].items()))
    if proven is not None and document["decoys"]:
        print("decoys", ",".join(f"{decoy:g}" for decoy in check_decoys(document["decoys"])))


def sweep(arguments: Namespace) -> None:
    from ubb84.sweeps.grid import parse_axis

    vary = dict(map(parse_axis, arguments.vary))
    if len(vary) < len(arguments.vary):
        raise SettingError("vary must name each setting once")
    table = ubb84.sweep(
        vary,
        _settings(arguments),
        out=arguments.out,
        scheduler=arguments.scheduler,
        show_progress=True,
        **_rate_options(arguments),
    )
    statuses = table["status"].value_counts().to_dict()
    if arguments.json:
        print(json.dumps({"out": str(arguments.out), "points": len(table), "statuses": statuses}))
    else:
        tally = ", ".join(f"{count} {status}" for status, count in statuses.items())
        print(f"Wrote {len(table)} points to {arguments.out}: {tally}.")


def analyse(arguments: Namespace) -> None:
    options = _given(arguments, "alpha2", "epsilon", "eta_det", *PROOF_SETTINGS)
    _report(ubb84.analyse(arguments.file, **options), arguments)


def simulate(arguments: Namespace) -> None:
    check_writable(arguments.out)
    settings = _settings(arguments)
    table = ubb84.simulate(settings, **_given(arguments, "pulses", "seed", "alpha2", "decoys"))
    buffer, suffix = io.BytesIO(), arguments.out.suffix.lower()
    if suffix == ".xlsx":
        table.to_excel(buffer, index=False)
    else:
        table.to_csv(buffer, index=False, sep="\t" if suffix == ".tsv" else ",")
    write_whole(arguments.out, buffer.getvalue())
    print(
        f"Wrote {arguments.out}. Analyse it with --kappa {settings.kappa:.12g} "
        f"--p-dark {settings.p_dark:.12g} --alpha2 {table['alpha2'].iloc[0]:.12g}"
    )


def figures(arguments: Namespace) -> None:
    from ubb84.figures.lookup import complete
    from ubb84.figures.paper import paper_figures
    from ubb84.render.export import export

    arguments.out.mkdir(parents=True, exist_ok=True)
    for plot in complete(paper_figures):
        for kind in (arguments.format, "csv"):
            path = arguments.out / f"{plot.name}.{kind}"
            write_whole(path, export(plot, kind))
            print(path)
