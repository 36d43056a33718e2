// Shows the server's HTML by changing only what differs, and reports what is done to its named controls.

// A control that was just touched is ahead of the server, whose echo must not pull it back.
const SETTLE_MILLISECONDS = 700

function morph(node, wanted, busy) {
  if (node.nodeName !== wanted.nodeName || node.name !== wanted.name) return node.replaceWith(wanted)
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.data !== wanted.data) node.data = wanted.data
    return
  }
  const {value, checked} = wanted
  for (const {name} of [...node.attributes]) {
    if (!wanted.hasAttribute(name) && name !== "open") node.removeAttribute(name)
  }
  for (const {name, value} of wanted.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value)
  }
  morphChildren(node, wanted, busy)
  if (node.matches("input:not([type=file]), select, textarea") && !busy(node)) {
    if (node.value !== value) node.value = value
    if (node.type === "checkbox") node.checked = checked
  }
}

function morphChildren(node, wanted, busy) {
  const [old, fresh] = [[...node.childNodes], [...wanted.childNodes]]
  fresh.forEach((child, index) => index < old.length ? morph(old[index], child, busy) : node.append(child))
  old.slice(fresh.length).forEach((child) => child.remove())
}

// The file as base64, or null if it cannot be read, as with a folder.
function encoded(file) {
  return new Promise((resolve) => {
    const reader = new FileReader()
    reader.onload = () => resolve(reader.result.split("base64,")[1] ?? "")
    reader.onerror = () => resolve(null)
    reader.readAsDataURL(file)
  })
}

export function render({model}) {
  const root = Object.assign(document.createElement("div"), {className: "markup"})
  let touched = null, typing = null, timer, receipt

  function show() {
    const wanted = Object.assign(document.createElement("template"), {innerHTML: model.html})
    morphChildren(root, wanted.content, (node) => node === touched || node === typing)
    const asked = root.querySelector("[data-receipt]")?.dataset.receipt
    if (asked && asked !== receipt) requestAnimationFrame(() => model.send_msg({name: "receipt", value: asked}))
    receipt = asked
  }

  function send(control, value) {
    model.send_msg({name: control.name, value})
    touched = control
    clearTimeout(timer)
    timer = setTimeout(() => { touched = null; show() }, SETTLE_MILLISECONDS)
  }

  async function upload(control, files) {
    for (const file of [...files].slice(0, control.multiple ? undefined : 1)) {
      const content = file.size > control.dataset.mostBytes ? null : await encoded(file)
      send(control, {name: file.name, content})
    }
    // So that the same file, once mended, can be chosen again.
    control.value = ""
  }

  for (const kind of ["dragover", "dragleave", "drop"]) {
    root.addEventListener(kind, (event) => {
      const zone = event.target.closest?.(".drop")
      if (!zone) return
      event.preventDefault()
      zone.classList.toggle("over", kind === "dragover")
      if (kind === "drop") upload(zone.querySelector("input"), event.dataTransfer.files)
    })
  }
  root.addEventListener("input", ({target}) => {
    if (target.type === "range") send(target, target.value)
    else if (["number", "text", "date", "textarea"].includes(target.type)) typing = target
  })
  root.addEventListener("change", ({target}) => {
    if (target.type === "file") return upload(target, target.files)
    // A date changes with every digit, and a year such as 0020 is no choice yet.
    if (target.type === "range" || (target.type === "date" && !target.checkValidity())) return
    typing = null
    send(target, target.type === "checkbox" ? target.checked : target.value)
  })
  root.addEventListener("keydown", (event) => {
    if (event.target.type !== "textarea" || !["Enter", "Escape"].includes(event.key)) return
    event.preventDefault()
    event.target.blur()
  })
  root.addEventListener("focusout", () => { if (typing) { typing = null; show() } })
  root.addEventListener("click", ({target}) => {
    const button = target.closest("button[name]")
    if (!button) return
    button.closest("details.menu")?.removeAttribute("open")
    send(button, button.value)
  })
  document.addEventListener("pointerdown", (event) => {
    for (const menu of root.querySelectorAll("details.menu[open]")) {
      if (!event.composedPath().includes(menu)) menu.open = false
    }
  })
  model.on("html", show)
  show()
  return root
}
