#!/usr/bin/env bash
# Installs or upgrades weighgate on Debian, from a checkout or an unpacked bundle. Settings and state are kept.
# With DESTDIR set it only lays the files out under that folder, for building an image.
set -euo pipefail
umask 022

source=$(cd "$(dirname "$0")/.." && pwd)
root=${DESTDIR:-}
home=$root/opt/weighgate
settings=$root/etc/weighgate/settings.toml

stop() { echo "$1" >&2; exit 1; }

[[ -n $root || $EUID == 0 ]] || stop "This needs root: sudo $0"
python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || stop "weighgate needs Python 3.11 or later, as in Debian 12."

# Each version gets its own folder, so that a failed upgrade leaves the running one alone.
mkdir -p "$home"
release=$(mktemp -d "$home/release-XXXXXX")
chmod 755 "$release"
trap 'rm -rf "$release"' EXIT
pip=(install --quiet --disable-pip-version-check)
if [[ -d $source/wheels ]]; then
    python3 -m venv --without-pip "$release"
    "$release/bin/python" "$(echo "$source"/wheels/pip-*.whl)/pip" "${pip[@]}" --no-index --find-links "$source/wheels" weighgate ||
        stop "This bundle does not fit this box: make it on one with the same processor and Python version."
else
    python3 -c 'import ensurepip' 2>/dev/null || { apt-get update -qq && apt-get install -y -qq python3-venv; }
    python3 -m venv "$release"
    "$release/bin/python" -m pip "${pip[@]}" --constraint "$source/requirements.lock" "$source" ||
        stop "The packages could not be fetched. Without internet, use a bundle: see docs/install.md."
fi

if [[ -e $settings ]]; then
    "$release/bin/weighgate" check -c "$settings" || stop "Nothing was changed. Mend the settings, and run this again."
else
    mkdir -p "$(dirname "$settings")"
    (umask 027 && sed '/^# A bus is/,$d' "$source/settings.example.toml" >"$settings")
fi
install -m 644 "$source/settings.example.toml" "$root/etc/weighgate/settings.example.toml"
install -D -m 644 "$source/systemd/weighgate.service" "$root/etc/systemd/system/weighgate.service"
ln -sfn "$(basename "$release")" "$home/current"
trap - EXIT
mkdir -p "$root/usr/local/bin"
ln -sfn /opt/weighgate/current/bin/weighgate "$root/usr/local/bin/weighgate"

if [[ -z $root ]]; then
    id weighgate &>/dev/null || useradd --system --user-group --home-dir /var/lib/weighgate --shell /usr/sbin/nologin weighgate
    chgrp weighgate "$settings"
    systemctl daemon-reload
    systemctl enable --quiet weighgate
    systemctl restart weighgate || stop "weighgate is installed, but did not start: see journalctl -u weighgate."
fi
find "$home" -maxdepth 1 -name 'release-*' ! -path "$release" -exec rm -rf {} +
echo "$("$release/bin/weighgate" --version) is installed. Its settings are in $settings."
