"""Loads a campaign and a lab from files or bytes, and checks them against each other."""

import math
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from dispatcher.inputs.accents import with_declared_spellings
from dispatcher.inputs.campaign_file import read_campaign
from dispatcher.inputs.clashes import check_clashes
from dispatcher.inputs.dependencies import check_dependencies
from dispatcher.inputs.each_machine import with_copies
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.files import check_size, read_file
from dispatcher.inputs.formats.csplib import read_csplib
from dispatcher.inputs.formats.detection import format_of
from dispatcher.inputs.formats.encoding import decode
from dispatcher.inputs.formats.json_tree import read_json
from dispatcher.inputs.groups import check_groups
from dispatcher.inputs.implied_lab import check_implied, implied_lab
from dispatcher.inputs.lab_file import read_lab
from dispatcher.inputs.lab_fit import check_lab_fit
from dispatcher.inputs.placements import Placements
from dispatcher.inputs.tree import Fields, Node
from dispatcher.inputs.unexpanded import variables_of, warn_unexpanded
from dispatcher.inputs.uploads import with_uploads
from dispatcher.model.campaign import Campaign
from dispatcher.model.errors import InputError
from dispatcher.model.lab import Lab


@dataclass(frozen=True, slots=True)
class LoadedCampaign:
    """A campaign in which every test can run somewhere in the lab."""

    campaign: Campaign
    lab: Lab
    warnings: tuple[str, ...] = ()


def load_lab(path: Path) -> Lab:
    """Read a lab file, YAML or JSON."""
    return load_lab_and_warnings(path)[0]


def load_lab_and_warnings(path: Path) -> tuple[Lab, list[str]]:
    """Read a lab file, and tell what in it may not do what its author meant."""
    faults = Faults(str(path))
    lab = _read_lab_file(path, faults, runnable=True)
    faults.check()
    return lab, faults.warnings


def load(file: Path, lab: Path | None, *, runnable: bool, time_scale: float = 1) -> LoadedCampaign:
    """Read a campaign and its lab, and raise the faults of both at once.

    Only a `runnable` campaign needs commands, and uploads that exist.
    """
    given_lab = None
    found: list[str] = []
    warnings: list[str] = []
    if lab is not None:
        faults = Faults(str(lab))
        try:
            given_lab = _read_lab_file(lab, faults, runnable=runnable)
            faults.check()
            warnings = faults.warnings
        except InputError as error:
            found += error.faults
    try:
        data, faults = read_file(file), Faults(str(file))
        loaded = _read_campaign(
            data, faults, given_lab, time_scale, file.parent, runnable=runnable, no_lab=lab is None
        )
    except InputError as error:
        found += error.faults
    if found:
        raise InputError(*found)
    return replace(loaded, warnings=(*warnings, *loaded.warnings))


def load_without_lab(file: Path) -> Campaign:
    """For its tests' names. One for `each_machine` stays as it is."""
    data, faults = read_file(file), Faults(str(file))
    return _read_campaign(data, faults, None, 1, None, runnable=False, no_lab=False).campaign


def parse_campaign(
    data: bytes, name: str, lab: Lab | None, *, time_scale: float = 1
) -> LoadedCampaign:
    """A runnable campaign from the bytes of the file `name`, with its uploads as typed.

    With no lab, the names of its machines and resources are not checked, and a test for
    `each_machine` stays as it is.
    """
    check_size(data, name)
    return _read_campaign(data, Faults(name), lab, time_scale, None, runnable=True, no_lab=False)


def is_lab_file(path: Path) -> bool:
    """Whether a file is meant as a lab, and not as a campaign."""
    data = read_file(path) if path.is_file() else b""
    if format_of(data, path.name) not in ("yaml", "json") or not data:
        return False
    root = _read_tree(data, Faults(str(path)))
    return isinstance(root, Fields) and "machines" in root.values and "tests" not in root.values


def is_planning_table(path: Path) -> bool:
    """Whether a file is a table with no column of commands."""
    data = read_file(path) if path.is_file() else b""
    if format_of(data, path.name) != "table" or not data:
        return False
    from dispatcher.inputs.campaign_table import has_commands

    return not has_commands(data, Faults(str(path)))


def _read_lab_file(path: Path, faults: Faults, *, runnable: bool) -> Lab:
    return read_lab(_read_tree(read_file(path), faults), path.parent, faults, runnable=runnable)


def _read_campaign(
    data: bytes,
    faults: Faults,
    lab: Lab | None,
    time_scale: float,
    folder: Path | None,
    *,
    runnable: bool,
    no_lab: bool,
) -> LoadedCampaign:
    """`no_lab` means that there is no lab file at all, so that the implied lab will be used."""
    root, name, own_lab = _read_source(data, faults, time_scale)
    if own_lab is not None and lab is None:
        lab = read_lab(own_lab, Path(), faults, runnable=True)
    elif own_lab is not None:
        faults.warn(0, "the lab file's machines and resources take the place of this file's own")
    draft = with_declared_spellings(read_campaign(root, name, faults, runnable=runnable), lab)
    check_dependencies(draft, faults)
    warn_unexpanded(variables_of(draft), faults)
    campaign = with_uploads(draft, folder, faults, needed=runnable)
    lab_is_known, placements = lab is not None or no_lab, Placements(lab or implied_lab(campaign))
    if lab is None and no_lab and campaign.tests:
        check_implied(campaign, placements.lab, faults, runnable=runnable)
    if lab_is_known:
        check_lab_fit(draft, placements, faults)
        check_clashes(draft, placements, faults)
        check_groups(draft, placements, faults)
    faults.check()
    if lab_is_known:
        campaign = replace(campaign, tests=with_copies(draft, placements, faults))
    return LoadedCampaign(campaign, placements.lab, tuple(faults.warnings))


def _read_source(data: bytes, faults: Faults, time_scale: float) -> tuple[Node, str, Node | None]:
    """The campaign's tree, its default name, and the tree of the lab, if the file holds one."""
    if not (math.isfinite(time_scale) and time_scale > 0):
        raise InputError(f"--time-scale must be a number above zero, not {time_scale:g}")
    name = PurePath(faults.file).stem.encode(errors="replace").decode() or "campaign"
    form = format_of(data, faults.file)
    if form == "csplib":
        campaign, lab = read_csplib(decode(data, faults, code_pages=True), time_scale, faults)
        return campaign, name if time_scale == 1 else f"{name}-x{time_scale:g}", lab
    if time_scale != 1:
        faults.warn(0, "--time-scale is ignored; it scales only a CSPLib .pl file")
    if form == "xml":
        faults.stop(1, 'XML is not a campaign; for results, see "tcsched history import"')
    if form == "table":
        from dispatcher.inputs.campaign_table import read_campaign_table

        return read_campaign_table(data, faults), name, None
    return _read_tree(data, faults), name, None


def _read_tree(data: bytes, faults: Faults) -> Node:
    text = decode(data, faults)
    if format_of(data, faults.file) == "json":
        return read_json(text, faults)
    from dispatcher.inputs.formats.yaml_tree import read_yaml

    return read_yaml(text, faults)
