#!/bin/sh
# One night's work for three nginx caches; docs/export.md has their set-up. Run it in a folder with the
# problem mirror/ and addresses.csv. It stops at the first error, and the caches go on serving.
set -eu
caches="amsterdam paris madrid"
reading="--current held --since 7d --block-size 4KiB --move-cost 90ms"

mkdir -p held mirror/demand
for cache in $caches; do
    rsync -rt --delete "$cache:logs/" "mirror/demand/$cache/"
    ssh "$cache" 'cd files && find . -type f' >"held/$cache.txt"
done

fastplace solve mirror $reading -o plan.csv
fastplace export mirror plan.csv export $reading --addresses addresses.csv

for cache in $caches; do
    rsync -r "export/$cache/" "$cache:export/"
    ssh "$cache" 'set -e
        cd files
        xargs -r -d "\n" rm -f -- <../export/delete.txt
        find . -mindepth 1 -type d -empty -delete
        rsync -t --delete-missing-args --files-from=../export/hold.txt origin:files/ .
        sudo nginx -s reload'
done
