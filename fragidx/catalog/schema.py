"""The tables of the catalog. docs/format.md explains each. The names of tables and columns are part of the format."""

import re

APPLICATION_ID = int.from_bytes(b"frgx")
_LOCATION = "file integer not null, offset integer not null, skip integer not null"
SCHEMA = f"""
    create table documents (id text primary key, number integer not null) without rowid;
    create table captures (
        document integer, time integer, rank integer, digest blob,
        details text, generation integer not null, checksum integer not null,
        primary key (document, time, rank, digest)
    ) without rowid;

    create table directories (segment integer primary key, tail blob not null);
    create table takedowns (
        length integer, key blob, start integer, stop integer, primary key (length, key, start, stop)
    ) without rowid;

    create table notes (key text primary key, value text not null) without rowid;
    create table members (
        collection integer, path text, stamp integer not null, count integer not null, primary key (collection, path)
    ) without rowid;
    create table snapshots (collection integer, time integer, primary key (collection, time)) without rowid;
    create table labels (number integer primary key, label text not null unique);

    create table responses (
        url integer, time integer, payload blob, revisit integer,
        address text, status integer not null, media text not null, {_LOCATION}, found blob,
        primary key (url, time, payload, revisit)
    ) without rowid;
    create table payloads (
        key blob primary key, url integer not null, time integer not null, payload blob not null, merit integer not null
    ) without rowid;
    create table revisits (
        url integer, time integer, key blob, target integer not null, target_time integer, guessing integer not null,
        address text, status integer not null, media text not null, {_LOCATION},
        ready integer not null, settled integer not null, found blob,
        primary key (url, time, key)
    ) without rowid;
    create index revisits_by_key on revisits (key);
    create index revisits_by_date on revisits (target, target_time);
    create index revisits_guessed on revisits (target, time) where guessing and not ready;
    create index revisits_ready on revisits (ready) where ready;
"""
TABLES = re.findall(r"create table (\w+)", SCHEMA)  # all but the manifest, which has their checksum
