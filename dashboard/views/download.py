"""Handing a file to the browser once background work has made it."""

from base64 import b64encode

from panel.custom import JSComponent


class Download(JSComponent):
    """Panel's own download button makes its file on the event loop, which would freeze every tab meanwhile."""

    _esm = """
    export function render({model}) {
      model.on("msg:custom", async ({name, content}) => {
        const bytes = Uint8Array.from(atob(content), (character) => character.charCodeAt(0))
        const link = Object.assign(document.createElement("a"), {download: name})
        link.href = URL.createObjectURL(new Blob([bytes]))
        link.click()
        setTimeout(() => URL.revokeObjectURL(link.href), 60000)
      })
    }
    """

    def send(self, name: str, content: bytes) -> None:
        self._send_msg({"name": name, "content": b64encode(content).decode()})
