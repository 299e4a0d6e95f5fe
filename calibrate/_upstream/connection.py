"""One MQTT 5 connection, driven by the thread that made it.

Each connection has a paho client of its own, and paho's thread and queue are not used. So nothing is sent later behind
our back, and a message cannot be acknowledged on another connection than the one that brought it.
"""

import contextlib
import random
import socket
import ssl
import time
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from calibrate._upstream.address import PASSWORD_VARIABLE, Broker

BATCH = 500  # messages that may be unacknowledged at once, and so the most in one transaction
_KEEPALIVE_S = 60  # the broker sends the last will after one and a half times this
_ANSWER_S = 30.0
_POLL_S = 0.2
_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 30.0
_SETTLED_S = 120.0  # longer than the last retry and a wait for an answer together
_ABOUT_CREDENTIALS = ("Not authorized", "Bad user name or password")


class UpstreamError(Exception):
    """Why nothing can be sent or received just now."""


class RefusedError(UpstreamError):
    """Credentials or a certificate were refused, which waiting will not cure."""


class Backoff:
    """Growing waits, scattered so that a fleet does not return to its broker all at once."""

    def __init__(self) -> None:
        self._wait_s, self._failed_s = _FIRST_RETRY_S, time.monotonic()

    def next_s(self) -> float:
        """Only a lasting success starts afresh, or two clients of one name would oust each other twice a second."""
        if time.monotonic() - self._failed_s > _SETTLED_S:
            self._wait_s = _FIRST_RETRY_S
        self._failed_s = time.monotonic()
        wait_s, self._wait_s = self._wait_s, min(2 * self._wait_s, _LAST_RETRY_S)
        return wait_s * random.uniform(0.5, 1.0)


class Connection:
    """Every method raises UpstreamError once the connection is lost."""

    def __init__(
        self, broker: Broker, client_id: str, will: tuple[str, bytes] | None = None, session_s: int = 0
    ) -> None:
        """The broker keeps subscriptions, and queues their messages, for `session_s` after the connection ends."""
        self._broker = broker
        self.is_resumed = False  # the broker had kept our session
        self._accepted = False
        self._ended: str | None = None
        self._answers: dict[int, ReasonCode] = {}  # by packet number; 0 is the answer to CONNECT
        self._inbox: list[MQTTMessage] = []
        self._client = self._new_client(client_id)
        if will:
            self._client.will_set(*will, qos=1, retain=True)
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval, properties.ReceiveMaximum = session_s, BATCH
        try:
            self._connect(properties, clean_start=not session_s)
        except UpstreamError:
            self.close()
            raise

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> ReasonCode:
        """The broker's answer. paho's own waiting would hide both a timeout and a denial."""
        return self._answer(self._client.publish(topic, payload, qos=1, retain=retain).mid)

    def subscribe(self, topic: str) -> None:
        options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        if (answer := self._answer(self._client.subscribe(topic, options=options)[1])).is_failure:
            raise RefusedError(f"{self._broker} refused the subscription to {topic} ({answer}): allow it in the ACL")

    def unsubscribe(self, topic: str) -> None:
        self._answer(self._client.unsubscribe(topic)[1])

    def receive(self) -> list[MQTTMessage]:
        """What has come, after a short wait if nothing has."""
        if not self._inbox:
            self.tend(_POLL_S)
        count = 0
        while count < len(self._inbox) < BATCH:
            count = len(self._inbox)
            self._drive(self._client.loop_read)
        messages, self._inbox = self._inbox, []
        return messages

    def acknowledge(self, messages: list[MQTTMessage]) -> None:
        for message in messages:
            self._client.ack(message.mid, message.qos)

    def tend(self, wait_s: float) -> None:
        """Read, write and keep alive."""
        self._drive(lambda: self._client.loop(wait_s))

    def close(self) -> None:
        """The broker sends the will, if there is one."""
        with contextlib.suppress(OSError):
            self._client.disconnect(ReasonCode(PacketTypes.DISCONNECT, "Disconnect with will message"))
        if connected := self._client.socket():
            connected.close()
        # Its callbacks refer to us; without them paho's own sockets close now, not at some later collection.
        self._client.on_connect = self._client.on_disconnect = self._client.on_message = None
        self._client.on_publish = self._client.on_subscribe = self._client.on_unsubscribe = None

    def _new_client(self, client_id: str) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=MQTTv5, manual_ack=True)
        if self._broker.username:
            client.username_pw_set(self._broker.username, self._broker.password)  # type: ignore[arg-type]
        if self._broker.tls:
            client.tls_set_context(self._broker.tls)
        client.on_connect = self._note_start
        client.on_publish = lambda _client, _data, number, answer, _more: self._answers.update({number: answer})
        client.on_subscribe = client.on_unsubscribe = self._note_first_answer
        client.on_message = lambda _client, _data, message: self._inbox.append(message)
        client.on_disconnect = self._note_end
        return client

    def _connect(self, properties: Properties, clean_start: bool) -> None:
        broker = self._broker
        try:
            self._client.connect(broker.host, broker.port, _KEEPALIVE_S, clean_start=clean_start, properties=properties)
        except ssl.SSLCertVerificationError as error:
            remedy = "give --mqtt-ca its authority, use the host name that it was issued for, and check the clock"
            raise RefusedError(
                f"the certificate of {broker} is not trusted ({error.verify_message}): {remedy}"
            ) from None
        except OSError as error:
            remedy = "is it running, and does that port speak TLS?" if broker.tls else "is it running?"
            raise UpstreamError(f"cannot reach the broker {broker} ({error.strerror or error}): {remedy}") from None
        if isinstance(connected := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):  # acknowledgements are tiny, and the broker waits for them
                connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        answer = self._answer(0)
        if str(answer) in _ABOUT_CREDENTIALS:
            remedy = f"check the user, and the password in --mqtt-password-file or {PASSWORD_VARIABLE}"
            raise RefusedError(f"{broker} refused {broker.username or 'a client with no user'} ({answer}): {remedy}")
        if answer.is_failure:
            raise UpstreamError(f"{broker} refused the connection ({answer}): it must speak MQTT 5; see its log")
        self._accepted = True

    def _answer(self, number: int | None) -> ReasonCode:
        deadline_s = time.monotonic() + _ANSWER_S
        while number not in self._answers:
            if time.monotonic() > deadline_s:
                raise UpstreamError(f"{self._broker} has not answered for {_ANSWER_S:.0f} s")
            try:
                self.tend(_POLL_S)
            except UpstreamError:
                if number not in self._answers:  # a refusal comes together with the end
                    raise
        return self._answers.pop(number)

    def _drive(self, step: Callable[[], int]) -> None:
        if not step() and self._ended is None:
            return
        if self._accepted:
            hint = "if this repeats, another client may have the same name or user"
            raise UpstreamError(f"the connection to {self._broker} was lost{self._ended or ''}; {hint}")
        need = "a client certificate (--mqtt-cert) that it trusts" if self._broker.tls else "mqtts://"
        raise UpstreamError(f"{self._broker} closed the connection at once: it may need {need}")

    def _note_start(self, _client: Client, _data: Any, flags: Any, answer: ReasonCode, _more: Any) -> None:
        self._answers[0], self.is_resumed = answer, flags.session_present

    def _note_first_answer(self, _client: Client, _data: Any, number: int, answers: list[ReasonCode], _: Any) -> None:
        self._answers[number] = answers[0]

    def _note_end(self, _client: Client, _data: Any, flags: Any, reason: ReasonCode, _more: Any) -> None:
        self._ended = f" ({reason})" if flags.is_disconnect_packet_from_server else ""
