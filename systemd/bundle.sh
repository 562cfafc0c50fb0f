#!/usr/bin/env bash
# Packs weighgate with every library that it needs, for a box without internet. `make bundle` runs it.
# ARCH (amd64 or arm64) and BOX_PYTHON (such as 3.11) describe the box. Without them, it is like this machine.
set -euo pipefail

source=$(cd "$(dirname "$0")/.." && pwd)
python=$1
mkdir -p "$2"
dist=$(cd "$2" && pwd)

stop() { echo "$1" >&2; exit 1; }

case ${ARCH:-$(uname -m)} in
    amd64 | x86_64) arch=amd64 machine=x86_64 ;;
    arm64 | aarch64) arch=arm64 machine=aarch64 ;;
    arm | armhf | armel | arm32 | armv[5-8]* | i[3-6]86)
        stop "32-bit boxes are not supported: uvloop, cffi and argon2 have no ready-made packages for them.
Put a 64-bit system on the box, and use ARCH=arm64 or ARCH=amd64." ;;
    *) stop "There is no bundle for ${ARCH:-$(uname -m)}: use ARCH=amd64 or ARCH=arm64." ;;
esac
box_python=${BOX_PYTHON:-$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')}
[[ $box_python =~ ^3\.(1[1-9]|[2-9][0-9])$ ]] || stop "BOX_PYTHON must be 3.11 or later, in the form BOX_PYTHON=3.11."

draft=$(mktemp -d "$dist/.bundle-XXXXXX")
trap 'rm -rf "$draft"' EXIT
chmod 755 "$draft"
pip() { "$python" -m pip "$1" --quiet --disable-pip-version-check "${@:2}"; }

# Debian 12 has glibc 2.36, and runs wheels for that and every older one.
platforms=(--platform "manylinux2014_$machine")
for glibc in {17..36}; do platforms+=(--platform "manylinux_2_${glibc}_$machine"); done
# pip would leave out what only the box's Python needs, because it judges by this machine's.
# Lines with further conditions are tools for the tests.
mapfile -t by_python < <(sed -n 's/ ; python_full_version [^ ]* [^ ]*$//p' "$source/requirements.lock")

pip wheel --no-deps --wheel-dir "$draft/wheels" "$source"
pip download --dest "$draft/wheels" --only-binary :all: "${platforms[@]}" --python-version "$box_python" \
    --constraint "$source/requirements.lock" "$draft"/wheels/weighgate-*.whl pip "${by_python[@]}" ||
    stop "The libraries for $arch with Python $box_python could not all be fetched. pip says why above."

(cd "$draft" && sha256sum wheels/*.whl >wheels.sha256)
cp -r "$source"/{systemd,docs,README.md,settings.example.toml} "$draft"
version=$(basename "$draft"/wheels/weighgate-*.whl | cut -d- -f2)
# Two builds of one version get different folders too, unless they hold the same.
build=$(cat "$draft"/wheels.sha256 "$draft"/systemd/{install.sh,weighgate.service} | sha256sum | cut -c1-8)
name=weighgate-$version-$build-$arch-py$box_python
echo "$name $arch $box_python" >"$draft/bundle.txt"

rm -rf "${dist:?}/$name"
mv "$draft" "$dist/$name"
tar -C "$dist" --owner=0 --group=0 -czf "$dist/$name.tar.gz" "$name"
ln -sfn "$name.tar.gz" "$dist/weighgate-bundle.tar.gz"
echo "$dist/$name.tar.gz is for a box with an $arch processor and Python $box_python."
