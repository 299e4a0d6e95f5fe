"""Messages that an earlier release set aside, and that this one can read."""

from pathlib import PurePosixPath

from calibrate._fleet import ingest
from calibrate._fleet.database import Database
from calibrate._upstream import folder
from calibrate._upstream.messages import Parcel, checked


def take_in_rejected(database: Database) -> int:
    """How many were taken in. Each is stored as of when it came, so that none passes for a sign of life."""
    with database.transaction():
        rows = database.run("SELECT digest, received_unix_s, source, payload FROM ogmm_rejected ORDER BY 2")
    taken = 0
    for digest, received_unix_s, source, payload in rows:
        place = PurePosixPath(source.replace("\\", "/"))  # a topic and a file both end with the device and the kind
        try:
            message = checked(Parcel(place.parent.name, folder.kind_of(place.name), bytes(payload)))
        except Exception:  # as when it came: no message may stop the collector
            continue
        ingest.store(database, [message], [], received_unix_s)
        with database.transaction():  # the count first, as it is the lock
            database.run(
                "UPDATE ogmm_meta SET rejected = rejected - (SELECT count(*) FROM ogmm_rejected WHERE digest = ?)",
                (digest,),
            )
            database.run("DELETE FROM ogmm_rejected WHERE digest = ?", (digest,))
        taken += 1
    return taken
