"""Check that a wheel and an sdist hold the whole package, and nothing stray."""

import subprocess
import sys
import tarfile
import zipfile


def files_in(archive):
    """The names of the files, without the metadata that the build adds."""
    if archive.endswith(".whl"):
        with zipfile.ZipFile(archive) as wheel:
            return {name for name in wheel.namelist() if ".dist-info/" not in name}
    with tarfile.open(archive) as sdist:
        return {name.split("/", 1)[1] for name in sdist.getnames()} - {"PKG-INFO"}


def faults_of(archive, tracked):
    package = {name for name in tracked if name.startswith("nx_multicommodity/")}
    allowed = package if archive.endswith(".whl") else tracked
    held = files_in(archive)
    yield from (f"{archive} lacks {name}" for name in sorted(package - held))
    yield from (f"{archive} has stray {name}" for name in sorted(held - allowed))


if __name__ == "__main__":
    tracked = set(subprocess.check_output(["git", "ls-files"], text=True).splitlines())
    faults = [fault for path in sys.argv[1:] for fault in faults_of(path, tracked)]
    sys.exit("\n".join(faults) or None)
