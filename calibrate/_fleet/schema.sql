-- Version 1; schema_2.sql follows it. The same text makes the tables in SQLite and PostgreSQL; only the types in braces differ.

CREATE TABLE ogmm_meta (
    schema_version INTEGER NOT NULL,
    id TEXT NOT NULL,  -- random; it names this database's session at the broker
    rejected BIGINT NOT NULL  -- bad messages ever seen
);

-- Which snapshot is each device's latest. A collector locks a device's row while it writes anything of that device.
CREATE TABLE ogmm_devices (
    device {name} PRIMARY KEY,
    run {name},
    sequence BIGINT
);

CREATE TABLE ogmm_snapshots (
    device {name} NOT NULL,
    kind {name} NOT NULL,  -- 'snapshot', or 'regime' with the regime's number as its sequence
    run {name} NOT NULL,
    sequence BIGINT NOT NULL,
    made_unix_s DOUBLE PRECISION NOT NULL,  -- by the device's clock, but no later than it was received
    received_unix_s DOUBLE PRECISION NOT NULL,
    samples BIGINT NOT NULL,
    payload {bytes} NOT NULL,  -- as it was sent
    PRIMARY KEY (device, kind, run, sequence)
);

CREATE TABLE ogmm_events (
    device {name} NOT NULL,
    run {name} NOT NULL,
    number BIGINT NOT NULL,
    sequence BIGINT NOT NULL,
    made_unix_s DOUBLE PRECISION NOT NULL,  -- when it was first reported
    kind TEXT NOT NULL,
    start_s DOUBLE PRECISION NOT NULL,  -- since the run's first sample
    end_s DOUBLE PRECISION NOT NULL,
    channels TEXT NOT NULL,  -- separated by spaces
    reason TEXT NOT NULL,
    samples BIGINT NOT NULL,
    PRIMARY KEY (device, run, number)
);

CREATE TABLE ogmm_status (
    device {name} PRIMARY KEY,
    run {name} NOT NULL,
    sequence BIGINT NOT NULL,
    connection BIGINT NOT NULL,
    online INTEGER NOT NULL,
    received_unix_s DOUBLE PRECISION NOT NULL
);

CREATE TABLE ogmm_rejected (
    digest {name} PRIMARY KEY,  -- SHA-256 of source and payload
    received_unix_s DOUBLE PRECISION NOT NULL,
    source TEXT NOT NULL,  -- the topic or the file
    reason TEXT NOT NULL,
    payload {bytes} NOT NULL  -- cut one byte past the limit of a message
)
