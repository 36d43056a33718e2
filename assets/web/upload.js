// A place to drop files of any size. They go over the page's own connection, a piece at a time.

const PIECE_BYTES = 2 ** 21

function encoded(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = () => resolve(reader.result.split("base64,")[1] ?? "")
    reader.onerror = reject
    reader.readAsDataURL(blob)
  })
}

async function filesIn(entry) {
  if (entry.name.startsWith(".")) return []
  if (entry.isFile) return [await new Promise((resolve, reject) => entry.file(resolve, reject))]
  const reader = entry.createReader(), files = []
  for (let batch; (batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length;) {
    for (const child of batch) files.push(...await filesIn(child))
  }
  return files
}

export function render({model}) {
  const root = Object.assign(document.createElement("div"), {className: "markup", innerHTML: model.html})
  const [zone, input, bar, label] = [".drop", "input", "progress", "output"].map((part) => root.querySelector(part))
  let answer, queue = Promise.resolve()
  model.on("msg:custom", (reply) => answer(reply))
  const ask = (message) => new Promise((resolve) => { answer = resolve; model.send_msg(message) })

  async function send(file, before) {
    let offset = 0
    do {
      const content = await encoded(file.slice(offset, offset + PIECE_BYTES)).catch(() => null)
      if (!(await ask({name: file.name, size: file.size, offset, content})).taken) return
      offset += PIECE_BYTES
      bar.value = before + Math.min(offset, file.size)
    } while (offset < file.size)
  }

  async function sendAll(files) {
    Object.assign(bar, {max: files.reduce((sum, file) => sum + file.size, 1), value: 0, hidden: false})
    let before = 0
    for (const [index, file] of files.entries()) {
      label.textContent = `Sending ${index + 1} of ${files.length}: ${file.name}`
      await send(file, before)
      before += file.size
    }
    await ask({done: true})
    bar.hidden = true
    label.textContent = ""
  }

  const add = (files) => { queue = queue.then(() => sendAll(files)) }
  input.addEventListener("change", () => { add([...input.files]); input.value = "" })
  for (const kind of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(kind, async (event) => {
      event.preventDefault()
      zone.classList.toggle("over", kind === "dragover")
      if (kind !== "drop") return
      const plain = [...event.dataTransfer.files]
      const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean)
      add(entries.length ? (await Promise.all(entries.map(filesIn))).flat() : plain)
    })
  }
  return root
}
