// Handles that lie over a Bokeh figure and can be dragged. It also reports the drags of nearby sliders, and Ctrl+Z.

const SEND_MILLISECONDS = 40
const SEEK_MILLISECONDS = 100
const MOST_SEEKS = 100

export function render({model}) {
  const root = Object.assign(document.createElement("div"), {className: "handles"})
  const knobs = new Map()
  let view = null, held = null, seeking

  // The figure's view is built some time after its id is known.
  function seek(tries = 0) {
    clearTimeout(seeking)
    view = model.figure_id ? window.Bokeh?.index.find_one_by_id(model.figure_id) : null
    if (view?.frame) view.repainted.connect(place)
    else if (model.figure_id && tries < MOST_SEEKS) seeking = setTimeout(() => seek(tries + 1), SEEK_MILLISECONDS)
    place()
  }

  const clamp = (value, low, high) => Math.min(Math.max(value, low), high)

  function put(knob, x, y) {
    const figure = view.el.getBoundingClientRect(), own = root.getBoundingClientRect(), frame = view.frame.bbox
    knob.style.left = `${figure.left - own.left + clamp(x, frame.left, frame.right)}px`
    knob.style.top = `${figure.top - own.top + clamp(y, frame.top, frame.bottom)}px`
  }

  function place() {
    const handles = view?.frame?.bbox.width ? model.handles : []
    for (const [name, knob] of knobs) knob.hidden = !handles.some((handle) => handle.name === name)
    for (const handle of handles) {
      const knob = knobs.get(handle.name) ?? newKnob(handle)
      if (knob !== held?.knob) put(knob, view.frame.x_scale.compute(handle.x), view.frame.y_scale.compute(handle.y))
    }
  }

  function newKnob({name, sideways}) {
    const knob = Object.assign(document.createElement("div"), {className: sideways ? "knob sideways" : "knob"})
    knob.dataset.name = name
    knob.title = `${name}: drag ${sideways ? "sideways" : "up or down"}`
    knob.addEventListener("pointerdown", (event) => grab(knob, event))
    knob.addEventListener("pointermove", (event) => held?.knob === knob && move(event))
    knob.addEventListener("lostpointercapture", release)
    knobs.set(name, knob)
    root.append(knob)
    return knob
  }

  function grab(knob, event) {
    if (held || event.button) return
    event.preventDefault()
    knob.setPointerCapture(event.pointerId)
    const handle = model.handles.find(({name}) => name === knob.dataset.name)
    const x = view.frame.x_scale.compute(handle.x), y = view.frame.y_scale.compute(handle.y)
    held = {knob, handle, x, y, pointerX: event.clientX, pointerY: event.clientY, timer: null, unsent: null}
    model.send_msg({kind: "grab"})
  }

  function move(event) {
    const {knob, handle} = held
    const x = held.x + (handle.sideways ? event.clientX - held.pointerX : 0)
    const y = held.y + (handle.sideways ? 0 : event.clientY - held.pointerY)
    put(knob, x, y)
    held.unsent = {kind: "drag", name: handle.name, x: view.frame.x_scale.invert(x), y: view.frame.y_scale.invert(y)}
    held.timer ??= setTimeout(send, SEND_MILLISECONDS)
  }

  function send() {
    clearTimeout(held.timer)
    if (held.unsent) model.send_msg(held.unsent)
    held.timer = held.unsent = null
  }

  function release() {
    if (!held) return
    send()
    held = null
    model.send_msg({kind: "release"})
  }

  const isOwn = (event) => event.composedPath().some((node) => node.dataset?.tuning === model.group)
  let sliding = false, engaged = false

  function onPointerDown(event) {
    if (!isOwn(event) || event.composedPath()[0].type !== "range") return
    sliding = true
    model.send_msg({kind: "grab"})
  }

  function onPointerUp() {
    // The slider's last value is sent first.
    if (sliding) setTimeout(() => model.send_msg({kind: "release"}))
    sliding = false
  }

  function onFocus(event) {
    if (engaged || !isOwn(event)) return
    engaged = true
    model.send_msg({kind: "engage"})
  }

  function onKey(event) {
    const key = event.key?.toLowerCase(), target = event.composedPath()[0]
    if (!(event.ctrlKey || event.metaKey) || event.altKey || !["z", "y"].includes(key) || !view?.el.offsetWidth) return
    const typing = target.isContentEditable || target.matches?.("textarea, input:not([type=range], [type=checkbox])")
    // In a box of its own whose value has been entered, there is no typing left to undo.
    if (typing && !(isOwn(event) && target.value === target.getAttribute("value"))) return
    event.preventDefault()
    model.send_msg({kind: key === "y" || event.shiftKey ? "redo" : "undo"})
  }

  const listeners = {pointerdown: onPointerDown, pointerup: onPointerUp, pointercancel: onPointerUp, focusin: onFocus, keydown: onKey}
  for (const [kind, listener] of Object.entries(listeners)) document.addEventListener(kind, listener, true)
  model.on("remove", () => {
    for (const [kind, listener] of Object.entries(listeners)) document.removeEventListener(kind, listener, true)
  })
  new ResizeObserver(() => view?.frame ? place() : seek()).observe(root)
  model.on("figure_id", () => seek())
  model.on("handles", place)
  return root
}
