// One cursor for all linked maps: a mark and a value on each, read from the images that the browser already has.
// It is drawn over the page, so no map is repainted. views/live_map/tools.py says what a map tells it.

const REFRESH_MILLISECONDS = 120
const DOUBLE_CLICK_MILLISECONDS = 260
const DRAG_PIXELS = {mouse: 4, touch: 10}
// With its margins.
const POPUP = {width: 980, height: 460}
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}
const KEYS_HELP = "Map. Arrow keys move the cursor, and Enter picks the place."

const STYLE = `
html[data-popup="top"] .floating { top: 56px; bottom: auto; }
.cursor { position: fixed; inset: 0; z-index: 39; overflow: hidden; pointer-events: none; font: 1rem/1.3 var(--font); }
.cursor > * { position: absolute; box-sizing: border-box; }
.cursor .mark { width: 13px; height: 13px; margin: -6.5px; border: 2px solid #fff; border-radius: 50%; box-shadow: 0 0 0 1.5px #1f2933, inset 0 0 0 1px #1f2933; }
.cursor .band { height: 4px; margin-top: -2px; border: 1px solid #fff; background: #1f2933; transform-origin: 0 50%; }
.cursor .reading { padding: 3px 7px; border: 1px solid var(--line); border-radius: 6px; background: var(--card); color: var(--ink); font-variant-numeric: tabular-nums; white-space: nowrap; box-shadow: 0 2px 8px rgb(15 23 42 / 25%); }
.cursor .value { font-weight: 600; }
.cursor .aside { color: var(--muted); font-size: .9rem; }`

function element(className, text = "") {
  return Object.assign(document.createElement("div"), {className, textContent: text})
}

// ---- Numbers as text

const signed = (text) => (+text === 0 ? text.replace("-", "") : text).replace("-", "−")
const withUnits = (text, units) => units ? `${text} ${units}` : text

function number(value) {
  const size = Math.abs(value)
  return signed(size >= 1000 ? value.toFixed(0) : value.toPrecision(size >= 100 ? 4 : 3))
}

// To the second digit of the standard deviation.
function plusMinus(estimate, sd) {
  if (!(sd > 1e-6 * Math.abs(estimate))) return Number.isFinite(sd) ? `${number(estimate)} ± 0` : number(estimate)
  const decimals = Math.min(20, Math.max(0, 1 - Math.floor(Math.log10(sd))))
  return `${signed(estimate.toFixed(decimals))} ± ${sd.toFixed(decimals)}`
}

function position([lon, lat], decimals) {
  const east = ((lon + 180) % 360 + 360) % 360 - 180
  const side = (degrees, sides) => `${Math.abs(degrees).toFixed(decimals)}°${sides[+(degrees < 0)]}`
  return `${side(lat, "NS")} ${side(east, "EW")}`
}

// ---- Images and the projection

// The value of the pixel that holds a point; undefined beyond the image.
function valueAt(source, [x, y]) {
  const {image, x: left, y: bottom, dw, dh} = source.data
  if (!image?.length) return undefined
  const [rows, columns] = image[0].shape
  const column = Math.floor((x - left[0]) / dw[0] * columns)
  const row = Math.floor((y - bottom[0]) / dh[0] * rows)
  return column >= 0 && column < columns && row >= 0 && row < rows ? image[0][row * columns + column] : undefined
}

// Longitude and latitude, by Newton's method on a projected lattice of them. Null outside the region.
function unprojected(lattice, [x, y]) {
  const [[xs], [ys], lon, lat] = [lattice.data.x, lattice.data.y, ...lattice.tags]
  const [rows, columns] = xs.shape
  // Around a pole, the western and eastern edges are one line.
  const [first, last] = [columns * (rows >> 1), columns * (rows >> 1) + columns - 1]
  const isRing = Math.hypot(xs[first] - xs[last], ys[first] - ys[last]) < 0.001
  let nearest = 0, least = Infinity
  // The outer rows are left out, since at a pole they are one point.
  for (let node = columns; node < xs.length - columns; node++) {
    const distance = (xs[node] - x) ** 2 + (ys[node] - y) ** 2
    if (distance < least) [nearest, least] = [node, distance]
  }
  let across = nearest % columns, up = Math.floor(nearest / columns)
  for (let iteration = 0; iteration < 30; iteration++) {
    const column = Math.max(0, Math.min(columns - 2, Math.floor(across)))
    const row = Math.max(0, Math.min(rows - 2, Math.floor(up)))
    const corner = row * columns + column
    const [X, Y] = [xs, ys].map((nodes) => bilinear(nodes, corner, columns, across - column, up - row))
    const determinant = X.byAcross * Y.byUp - X.byUp * Y.byAcross
    across += damped(((x - X.value) * Y.byUp - (y - Y.value) * X.byUp) / determinant)
    up += damped(((y - Y.value) * X.byAcross - (x - X.value) * Y.byAcross) / determinant)
    if (isRing) across = (across + columns - 1) % (columns - 1)
  }
  if (!(across >= 0 && across <= columns - 1 && up >= 0 && up <= rows - 1)) return null
  return [between(lon, across), between(lat, up)]
}

// Near a pole the lattice is nearly flat, and a whole step would overshoot.
const damped = (step) => Math.max(-1, Math.min(1, step))

function between(nodes, index) {
  const before = Math.min(Math.floor(index), nodes.length - 2)
  return nodes[before] + (index - before) * (nodes[before + 1] - nodes[before])
}

function bilinear(nodes, corner, columns, across, up) {
  const byAcross = nodes[corner + 1] - nodes[corner]
  const byUp = nodes[corner + columns] - nodes[corner]
  const twist = nodes[corner + columns + 1] - nodes[corner + columns] - byAcross
  return {
    value: nodes[corner] + byAcross * across + byUp * up + twist * across * up,
    byAcross: byAcross + twist * up,
    byUp: byUp + twist * across,
  }
}

// ---- Maps

class LinkedMap {
  constructor(view, tool) {
    Object.assign(this, {view, tool})
  }

  static all() {
    const maps = []
    for (const view of Bokeh.index.all_views()) {
      const tool = view.model.type === "Figure" && view.model.toolbar.tools.find((each) => each.name === "probe")
      if (tool && view.el.offsetWidth) maps.push(new LinkedMap(view, tool))
    }
    return maps
  }

  get about() { return this.tool.tags[0] }

  // From the page's pixels to the map's coordinates; null beyond its frame.
  point([left, top]) {
    const {frame, el} = this.view, box = el.getBoundingClientRect()
    const [x, y] = [left - box.x, top - box.y]
    return frame.bbox.contains(x, y) ? [frame.x_scale.invert(x), frame.y_scale.invert(y)] : null
  }

  pixel([x, y]) {
    const {frame, el} = this.view, box = el.getBoundingClientRect()
    return [box.x + frame.x_scale.compute(x), box.y + frame.y_scale.compute(y)]
  }

  // Whether nothing else on the page lies over the map at a pixel.
  isOnTop(pixel) {
    return this.view.el.contains(this.view.el.getRootNode().elementFromPoint(...pixel))
  }

  hasStationAt([left, top]) {
    const box = this.view.el.getBoundingClientRect()
    const geometry = {type: "point", sx: left - box.x, sy: top - box.y}
    return this.tool.renderers.some((renderer) =>
      renderer.visible && this.view.views.find_one(renderer)?.hit_test(geometry)?.is_empty() === false)
  }

  // The time makes a second gesture at the same place a change too.
  report(...points) {
    this.about.gesture.tags = [Date.now(), ...points.flat()]
  }

  valueText(point) {
    const {cells, units, result, anomaly} = this.about
    const value = valueAt(cells, point)
    if (!Number.isFinite(value)) return "no data"
    if (anomaly) return `${value > 0 ? "+" : ""}${withUnits(number(value), units)} from the mean`
    return withUnits(cells === result?.estimate ? plusMinus(value, valueAt(result.sd, point)) : number(value), units)
  }

  estimateText(point) {
    const {result} = this.about
    const estimate = result && valueAt(result.estimate, point)
    if (!Number.isFinite(estimate)) return null
    return `${result.name} ${withUnits(plusMinus(estimate, valueAt(result.sd, point)), result.units)}`
  }

  // Null outside the region.
  positionText(point) {
    const {cells, lattice} = this.about
    const place = valueAt(cells, point) === undefined ? null : lattice ? unprojected(lattice, point) : point
    const degreesHigh = Math.abs(this.view.model.y_range.end - this.view.model.y_range.start) / (lattice ? 111 : 1)
    return place && position(place, degreesHigh < 1.5 ? 3 : degreesHigh < 60 ? 2 : 1)
  }
}

// ---- What is drawn

function placed(part, [left, top]) {
  Object.assign(part.style, {left: `${left}px`, top: `${top}px`})
  return part
}

// Beside the mark, on the side where the map has more room. A finger would hide it anywhere but above.
function reading(lines, map, pixel, above) {
  const part = placed(element("reading"), pixel), box = map.view.el.getBoundingClientRect()
  part.append(...lines.map(([kind, text]) => element(kind, text)))
  const across = pixel[0] > box.x + box.width / 2 ? "calc(-100% - 10px)" : "10px"
  const down = above ? "calc(-100% - 22px)" : "12px"
  part.style.translate = `${across} ${down}`
  return part
}

function band(from, to) {
  const part = placed(element("band"), from), [across, down] = [to[0] - from[0], to[1] - from[1]]
  Object.assign(part.style, {width: `${Math.hypot(across, down)}px`, rotate: `${Math.atan2(down, across)}rad`})
  return part
}

function parts({map: pointed, point, touch}, maps) {
  const where = pointed.positionText(point), own = pointed.pixel(point)
  if (!where || !pointed.point(own)) return []
  const linked = maps.filter((map) => map.view.model.x_range === pointed.view.model.x_range)
  // In a swipe two maps lie on one another, and share a reading.
  const stacked = linked.filter((map) => map.pixel(point).every((side, axis) => Math.abs(side - own[axis]) < 3))
  const lines = stacked.map((map) => ["value", `${stacked.length > 1 ? `${map.about.title} ` : ""}${map.valueText(point)}`])
  const estimate = pointed.estimateText(point)
  if (estimate && !stacked.some(({about}) => about.cells === about.result.estimate)) lines.push(["estimate", estimate])
  const drawn = [placed(element("mark"), own), reading([...lines, ["aside", where]], pointed, own, touch)]
  for (const map of linked.filter((each) => !stacked.includes(each))) {
    const pixel = map.pixel(point)
    if (!map.point(pixel) || !map.isOnTop(pixel)) continue
    drawn.push(placed(element("mark"), pixel), reading([["value", map.valueText(point)]], map, pixel, touch))
  }
  return drawn
}

// A popup opens at the bottom right, or at the top if it would hide the pixel that was clicked.
function keepPopupOff([left, top]) {
  const wouldHide = left > innerWidth - POPUP.width && top > Math.max(innerHeight / 2, innerHeight - POPUP.height)
  document.documentElement.dataset.popup = wouldHide ? "top" : "bottom"
}

// ---- The pointer, fingers and keys

export function render() {
  const layer = element("cursor")
  document.head.append(Object.assign(document.createElement("style"), {textContent: STYLE}))
  document.body.append(layer)
  let maps = [], listed = -Infinity
  let cursor = null, pressed = null, lineStart = null, click, refresh

  function visibleMaps() {
    if (performance.now() - listed > 400) [maps, listed] = [LinkedMap.all(), performance.now()]
    return maps
  }

  function mapOf(event) {
    const path = event.composedPath()
    if (!path.some((node) => node.classList?.contains("bk-Figure"))) return undefined
    if (event.type === "pointerdown") listed = -Infinity
    return visibleMaps().find((map) => path.includes(map.view.el))
  }

  // While it shows, it follows the maps as they play, move or change.
  function draw() {
    clearTimeout(refresh)
    if (cursor && !cursor.map.view.el.offsetWidth) cursor = lineStart = null
    const drawn = cursor ? parts(cursor, visibleMaps()) : []
    if (cursor && lineStart) drawn.unshift(band(cursor.map.pixel(lineStart), cursor.map.pixel(cursor.point)))
    if (cursor && lineStart) drawn.push(placed(element("mark"), cursor.map.pixel(lineStart)))
    if (drawn.map((part) => part.outerHTML).join("") !== layer.innerHTML) layer.replaceChildren(...drawn)
    if (cursor) refresh = setTimeout(draw, REFRESH_MILLISECONDS)
  }

  function move(map, pixel, touch = false) {
    const point = map?.point(pixel)
    cursor = point ? {map, point, touch} : null
    draw()
  }

  // A place; or, on a map that takes lines, one end and then the other.
  function pick(map, point) {
    if (map.about.takes === "place") map.report(point)
    if (map.about.takes !== "line") return
    if (lineStart) map.report(lineStart, point)
    lineStart = lineStart ? null : point
    draw()
  }

  const pixelOf = (event) => [event.clientX, event.clientY]
  const isTouch = (event) => event.pointerType === "touch"
  const hasDragged = (event) => Math.hypot(event.clientX - pressed.pixel[0], event.clientY - pressed.pixel[1]) >
    DRAG_PIXELS[isTouch(event) ? "touch" : "mouse"]
  const listen = (kind, listener) => document.addEventListener(kind, listener, true)

  listen("pointerdown", (event) => {
    const map = mapOf(event), pixel = pixelOf(event), point = map?.point(pixel)
    pressed = point && event.isPrimary && !event.button ? {map, pixel, point, time: event.timeStamp} : null
    if (!map) lineStart = null
    move(map, pixel, isTouch(event))
  })
  listen("pointermove", (event) => {
    if (pressed && hasDragged(event)) pressed.dragged = true
    if (pressed?.dragged && pressed.map.about.takes === "line") lineStart = pressed.point
    move(mapOf(event), pixelOf(event), isTouch(event))
  })
  listen("pointerup", (event) => {
    const gesture = pressed
    pressed = null
    if (!gesture) return
    const {map, pixel, point} = gesture
    if (!gesture.dragged) keepPopupOff(pixel)
    if (gesture.dragged) {
      const end = map.point(pixelOf(event))
      if (lineStart && end) pick(map, end)
      lineStart = null
    } else if (click && Math.hypot(pixel[0] - click.pixel[0], pixel[1] - click.pixel[1]) < 20) {
      // A double click shows the whole region.
      clearTimeout(click.timer)
      click = null
    } else if (map.about.takes === "line" || !map.hasStationAt(pixel)) {
      // A finger that rests only reads the maps.
      if (isTouch(event) && event.timeStamp - gesture.time > 500) return
      click = {pixel, timer: setTimeout(() => { click = null; pick(map, point) }, DOUBLE_CLICK_MILLISECONDS)}
    }
  })
  listen("pointercancel", () => { pressed = null })
  document.documentElement.addEventListener("pointerleave", (event) => isTouch(event) || move())

  listen("keydown", (event) => {
    if (event.key === "Tab") {
      for (const {view} of LinkedMap.all()) {
        Object.assign(view.canvas_view.events_el, {role: "application", ariaLabel: KEYS_HELP})
      }
    }
    if (event.key === "Tab" || event.key === "Escape") {
      lineStart = null
      return move()
    }
    const map = document.documentElement.dataset.presenting !== "true" && mapOf(event)
    if (!map || !(event.key in ARROWS || event.key === "Enter")) return
    event.preventDefault()
    const box = map.view.el.getBoundingClientRect(), frame = map.view.frame.bbox
    const from = cursor?.map.view === map.view ? map.pixel(cursor.point) : [box.x + frame.hcenter, box.y + frame.vcenter]
    const to = from.map((side, axis) => side + (ARROWS[event.key]?.[axis] ?? 0) * (event.shiftKey ? 25 : 4))
    if (map.point(to)) move(map, to)
    if (event.key === "Enter" && cursor) pick(map, cursor.point)
  })
}
