-- From version 1 to version 2. A new database is made as version 1 and then takes this step too.

ALTER TABLE ogmm_status ADD COLUMN daemon {name} NOT NULL DEFAULT '';

-- The latest starts of each device's daemon. Two that overlap are two gateways under one name.
CREATE TABLE ogmm_daemons (
    device {name} NOT NULL,
    run {name} NOT NULL,
    daemon {name} NOT NULL,
    sequence BIGINT NOT NULL,  -- of its latest snapshot
    first_made_unix_s DOUBLE PRECISION NOT NULL,
    last_made_unix_s DOUBLE PRECISION NOT NULL,
    first_received_unix_s DOUBLE PRECISION NOT NULL,
    last_received_unix_s DOUBLE PRECISION NOT NULL,
    stopped INTEGER NOT NULL,
    PRIMARY KEY (device, run, daemon)
);

CREATE TABLE ogmm_collectors (
    worker {name} PRIMARY KEY,  -- empty without --worker
    state TEXT NOT NULL,  -- 'listening', 'failing', 'stopped', or 'finished' after --once
    heard_unix_s DOUBLE PRECISION NOT NULL,  -- when it last had its broker or folder
    problem TEXT NOT NULL
);

-- Each device's latest curve of bias against temperature.
CREATE TABLE ogmm_thermal (
    device {name} PRIMARY KEY,
    run {name} NOT NULL,
    sequence BIGINT NOT NULL,
    made_unix_s DOUBLE PRECISION NOT NULL,
    payload {bytes} NOT NULL  -- as it was sent
);

UPDATE ogmm_meta SET schema_version = 2
