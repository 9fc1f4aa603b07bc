#!/usr/bin/env bash
# Builds the Dockerfile on a stand-in for its base image, and routes the examples in it as its own user.
# Run by `make container`, as root, with buildah and mmdebstrap. It pulls no image.
set -euo pipefail
cd "$(dirname "$0")/../.."

scratch=$(mktemp -d)
chmod 755 "$scratch"
trap 'rm -rf "$scratch"' EXIT
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --root "$scratch/storage" --runroot "$scratch/run" --storage-driver vfs "$@"; }

echo "Making the stand-in from the packages that this machine's apt knows"
. /etc/os-release
sources=/etc/apt/sources.list.d/debian.sources
[ -e "$sources" ] || sources=/etc/apt/sources.list
mmdebstrap --quiet --variant=essential --include=python3,python3-venv,passwd,ca-certificates \
    "$VERSION_CODENAME" "$scratch/base.tar" "$sources"
base=$(buildah from scratch)
buildah add --quiet "$base" "$scratch/base.tar" /
buildah commit --quiet --rm "$base" stand-in

echo "Building the image"
# pip in the build trusts the authorities that this machine trusts.
buildah bud --format docker --pull-never --build-arg BASE=localhost/stand-in --tag mako-gateway \
    --volume /etc/ssl/certs/ca-certificates.crt:/etc/ssl/certs/ca-certificates.crt:ro .

echo "Running it"
install -d -o 10001 -g 10001 "$scratch/data"
container=$(buildah from --pull-never localhost/mako-gateway)
buildah run --volume "$scratch/data:/data" --volume "$PWD/examples:/examples:ro" \
    --volume "$PWD/tests/deploy:/test:ro" "$container" -- /opt/gateway/bin/python /test/in_container.py
