// Arranges the Overview's cards so that the maps are as large as the region's shape and the window's allow.
// Every arrangement is tried with every number of columns. Lengths are CSS pixels.

const GAP = 10
// What a map's card takes beyond the map: its edges, title and colour bar.
const CHROME = {width: 30, height: 108}
const SLIDE_CHROME = {width: 16, height: 120}
// The least size at which each card of diagnostics can be read, and its share of any more.
const CARDS = {
  variogram: {width: 420, height: 290, share: 1.35},
  model: {width: 360, height: 230, share: 0.85},
  validation: {width: 370, height: 290, share: 1},
}
const BENEATH = {least: 290, share: 0.33, most: 500}
const BESIDE = {least: 450, share: 0.32, most: 760}
// A card this low and this wide has its table beside its chart, for which the scores take a larger share.
const TABLE_BESIDE = {height: 350, width: 560, share: 3.4}
const SCROLLED_HEIGHT = 340
const LEAST_MAP_CARD = {width: 215, height: 210}
// A row of diagnostics reads better than a column, and a card in view better than one that is scrolled to.
const WORTH = {beside: 0.9, scrolled: 0.8, cramped: 0.3}

const sum = (values) => values.reduce((total, value) => total + value, 0)
const clamp = (value, least, most) => Math.max(least, Math.min(value, most))
const part = (length, count) => (length - GAP * (count - 1)) / count
const joined = (length, count) => length * count + GAP * (count - 1)

// `count` equal maps, each `aspect` times as wide as it is high.
class MapGrid {
  constructor(count, columns, aspect, chrome) {
    Object.assign(this, {count, columns, aspect, chrome, rows: Math.ceil(count / columns)})
  }

  card(box) {
    return {width: part(box.width, this.columns), height: part(box.height, this.rows)}
  }

  // How wide the region is drawn.
  regionWidth(box) {
    const card = this.card(box)
    return Math.min(card.width - this.chrome.width, (card.height - this.chrome.height) * this.aspect)
  }

  // The height at which the region fills cards of this width, and the other way round.
  heightFor(width) {
    return joined((part(width, this.columns) - this.chrome.width) / this.aspect + this.chrome.height, this.rows)
  }

  widthFor(height) {
    return joined((part(height, this.rows) - this.chrome.height) * this.aspect + this.chrome.width, this.columns)
  }

  // The end of a last row that the maps do not fill, if the model's card can be read there.
  hole(box) {
    const card = this.card(box)
    const empty = this.rows * this.columns - this.count
    const width = joined(card.width, empty)
    if (width < CARDS.model.width || card.height < CARDS.model.height) return null
    return {left: box.width - width, top: box.height - card.height, width, height: card.height}
  }
}

const needed = (names, length) => sum(names.map((name) => CARDS[name][length] + GAP)) - GAP

// Shares a box among cards, along its "width" or its "height".
function divide(names, box, length) {
  const start = length === "width" ? "left" : "top"
  const spare = box[length] - needed(names, length)
  const isLow = length === "width" && box.height < TABLE_BESIDE.height
  const share = (name) => isLow && name === "validation" ? TABLE_BESIDE.share : CARDS[name].share
  const shares = sum(names.map(share))
  const boxes = {}
  let position = box[start]
  for (const name of names) {
    const size = CARDS[name][length] + spare * share(name) / shares
    boxes[name] = {...box, [start]: position, [length]: size}
    position += size + GAP
  }
  return boxes
}

// The cards that fit along a length. The model's is the first to go, then the scores'.
function fitting(names, room, length) {
  let kept = names
  for (const last of ["model", "validation"]) {
    if (needed(kept, length) > room && kept.length > 1) kept = kept.filter((name) => name !== last)
  }
  return kept
}

const without = (names, boxes) => names.filter((name) => !boxes[name])

function withHole(grid, maps, names) {
  const hole = names.includes("model") && grid.hole(maps)
  return hole ? {maps, model: hole} : {maps}
}

function beneath(grid, space, names) {
  const least = Math.max(BENEATH.least, BENEATH.share * space.height)
  const wanted = clamp(grid.heightFor(space.width), space.height - GAP - BENEATH.most, space.height - GAP - least)
  const height = Math.max(wanted, joined(LEAST_MAP_CARD.height, grid.rows))
  const boxes = withHole(grid, {left: 0, top: 0, width: space.width, height}, names)
  const row = {left: 0, top: height + GAP, width: space.width, height: Math.max(least, space.height - height - GAP)}
  const shown = fitting(without(names, boxes), space.width, "width")
  const overflows = row.top + row.height > space.height + 1
  return {boxes: {...boxes, ...divide(shown, row, "width")}, worth: overflows ? WORTH.scrolled ** 2 : 1}
}

function beside(grid, space, names) {
  const least = Math.max(BESIDE.least, BESIDE.share * space.width)
  const width = clamp(grid.widthFor(space.height), space.width - GAP - BESIDE.most, space.width - GAP - least)
  const boxes = withHole(grid, {left: 0, top: 0, width, height: space.height}, names)
  // Very wide maps leave room under them, which the model's card takes.
  const under = space.height - grid.heightFor(width) - GAP
  const crowded = without(names, boxes).length === Object.keys(CARDS).length
  if (crowded && under >= 0.85 * CARDS.model.height) {
    const height = clamp(under, CARDS.model.height, BENEATH.most)
    boxes.maps.height -= height + GAP
    boxes.model = {left: 0, top: space.height - height, width, height}
  }
  const column = {left: width + GAP, top: 0, width: space.width - width - GAP, height: space.height}
  const shown = fitting(without(names, boxes), space.height, "height")
  return {boxes: {...boxes, ...divide(shown, column, "height")}, worth: WORTH.beside}
}

function alone(grid, space) {
  return {boxes: {maps: {left: 0, top: 0, ...space}}, worth: 1}
}

// The cards that found no place go below, a row each.
function completed({boxes, worth}, grid, space, names) {
  let top = Math.max(...Object.values(boxes).map((box) => box.top + box.height)) + GAP
  for (const name of without(names, boxes)) {
    boxes[name] = {left: 0, top, width: space.width, height: SCROLLED_HEIGHT}
    top += SCROLLED_HEIGHT + GAP
    worth *= name === "model" ? WORTH.scrolled : WORTH.scrolled ** 2
  }
  if (grid.card(boxes.maps).width < LEAST_MAP_CARD.width) worth *= WORTH.cramped
  return {boxes, columns: grid.columns, merit: worth * grid.regionWidth(boxes.maps)}
}

function grids(count, aspect, chrome) {
  const all = Array.from({length: count}, (_, index) => new MapGrid(count, count - index, aspect, chrome))
  // Of grids with as many rows, only that with the fewest columns is worth trying.
  return all.filter((grid) => grid.columns === Math.ceil(count / grid.rows))
}

function arranged(space, count, aspect, names, chrome) {
  const ways = names.length ? [beneath, beside] : [alone]
  const plans = grids(count, aspect, chrome).flatMap((grid) =>
    ways.map((way) => completed(way(grid, space, names), grid, space, names)))
  return plans.reduce((best, plan) => plan.merit > best.merit ? plan : best)
}

// A slide's words go where they leave the maps more room. The shares are those of page.css.
function wordsOfSlide(count, aspect) {
  if (innerWidth < innerHeight) return "above"
  const room = (across, down) => ({width: across * innerWidth, height: down * innerHeight})
  const merit = (space) => arranged(space, count, aspect, [], SLIDE_CHROME).merit
  return merit(room(0.67, 0.85)) > merit(room(0.95, 0.68)) ? "beside" : "above"
}

export function render({model}) {
  const page = document.documentElement
  const element = document.querySelector(".overview")

  function arrange() {
    const {maps, aspect, cards, presenting} = model.contents
    if (presenting) page.dataset.words = wordsOfSlide(maps, aspect)
    const space = {width: element.clientWidth, height: element.clientHeight}
    if (!space.width) return
    const plan = arranged(space, maps, aspect, presenting ? [] : cards, presenting ? SLIDE_CHROME : CHROME)
    element.style.setProperty("--map-columns", plan.columns)
    element.style.setProperty("--map-rows", Math.ceil(maps / plan.columns))
    for (const slot of element.querySelectorAll("[data-slot]")) {
      const box = plan.boxes[slot.dataset.slot]
      slot.hidden = !box
      if (!box) continue
      for (const [side, length] of Object.entries(box)) slot.style[side] = `${Math.round(length)}px`
      slot.classList.toggle("wide", box.width >= TABLE_BESIDE.width && box.width > 1.7 * box.height)
    }
  }
  model.on("contents", arrange)
  new ResizeObserver(arrange).observe(element)
  arrange()
}
