"""The harness's aiosendspin server, with the ops that display roles and pairing need."""

import asyncio
import random

# Loaded late, it stalls the first stream, and 6.0.5 then stamps audio off its own timeline.
import av  # noqa: F401
from aiosendspin.models.types import MediaCommand
from aiosendspin.models.visualizer import BeatTiming
from aiosendspin.server import AudioFormat
from aiosendspin.server.roles.metadata.state import Metadata
from PIL import Image

from harness.programs import sendspin_server


class Remote(sendspin_server.Remote):
    async def offer_everything(self) -> list[str]:
        controller = self.group.group_role("controller")
        if hasattr(controller, "set_seek_max_ms"):
            controller.set_seek_max_ms(200_000)
        controller.set_supported_commands(list(MediaCommand))
        return [command.value for command in MediaCommand]

    async def metadata(self, **fields: str | int) -> None:
        self.group.group_role("metadata").set_metadata(Metadata(**fields))

    async def portrait(self, present: bool = True) -> None:
        """Sets an artist image of noise, which no codec fits into one message."""
        noise = Image.frombytes("RGB", (400, 400), random.Random(1).randbytes(400 * 400 * 3))
        await self.group.group_role("artwork").set_artist_artwork(noise if present else None)

    async def beats(self, times: list[float]) -> None:
        beats = [BeatTiming(self.clock.at(at), is_downbeat=n == 0) for n, at in enumerate(times)]
        self.group.group_role("visualizer").append_beat_schedule(beats)

    async def drum(self) -> None:
        """Queues four seconds of silence, with a burst of noise every half second."""
        noise = random.Random(1).randbytes(4800 * 4)
        stream = self.group.start_stream()
        for n in range(40):
            stream.prepare_audio(noise if n % 5 == 4 else bytes(len(noise)), AudioFormat(48000, 16, 2))
            await stream.commit_audio()

    async def mistype_code(self) -> None:
        entered, self.code = self.code, asyncio.get_running_loop().create_future()
        entered.set_result("000000")

    async def unpair(self) -> None:
        await self.server.unpair(self._client(None).client_id)


if __name__ == "__main__":
    sendspin_server.Remote = Remote
    asyncio.run(sendspin_server.main())
