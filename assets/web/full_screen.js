// Lets a map's card fill the window, or two of them with a divider between, all without asking the server.
// The cards stay where they are in the document, so their maps go on following time and each other.

const BAR_SHARE = 0.36
const BAR_MOST = 520
const KEY_STEPS = {ArrowLeft: -2, ArrowRight: 2, Home: -100, End: 100}

const views = () => [...Bokeh.index.all_views()]
const overviewCards = () => views().find((view) => view.model.css_classes?.includes("map-grid"))
  ?.child_views.filter((view) => view.model.visible).map((view) => view.el) ?? []

function mapIn(card) {
  const view = views().find((each) => each.el === card)
  return view?.child_views.find((child) => child.model.type === "Figure")
}

// Across a whole window a colour bar is too long to read, and in a swipe each side needs its own.
function placeColourBar(map, side) {
  const bar = map.model.below.find((part) => part.type.endsWith("ColorBar"))
  if (!bar) return
  bar.usual ??= {width: bar.width, location: bar.location}
  const width = Math.round(Math.min(BAR_MOST, BAR_SHARE * innerWidth))
  const location = {whole: "bottom_center", left: "bottom_left", right: "bottom_right"}[side]
  bar.setv(side ? {width, location} : bar.usual, {sync: false})
  map.invalidate_layout()
}

function dragging(divider, page) {
  function move(percent) {
    divider.ariaValueNow = Math.max(0, Math.min(100, percent)).toFixed(1)
    divider.style.left = `${divider.ariaValueNow}%`
    // Set on the one card, since a change on the page would restyle everything.
    divider.card?.style.setProperty("--divider", divider.style.left)
  }
  divider.addEventListener("pointerdown", (event) => divider.setPointerCapture(event.pointerId))
  divider.addEventListener("pointermove", (event) => {
    if (divider.hasPointerCapture(event.pointerId)) move(100 * event.clientX / page.clientWidth)
  })
  divider.addEventListener("keydown", ({key}) => key in KEY_STEPS && move(+divider.ariaValueNow + KEY_STEPS[key]))
  return move
}

export function render({model}) {
  const page = document.documentElement
  const divider = document.querySelector(".divider")
  const moveDivider = dragging(divider, page)
  let shown = []

  // The divider spans the map, and leaves the titles above and the colour bars below to their own halves.
  function fitDivider() {
    const map = shown.length === 2 && mapIn(shown[1])
    if (!map) return
    const card = shown[1].getBoundingClientRect()
    const top = map.el.getBoundingClientRect().top
    const bottom = top + map.frame.bbox.bottom
    Object.assign(divider.style, {top: `${top}px`, height: `${bottom - top}px`})
    shown[1].style.setProperty("--map-top", `${top - card.top}px`)
    shown[1].style.setProperty("--map-bottom", `${bottom - card.top}px`)
  }

  const sizes = new ResizeObserver(() => {
    if (shown.some((card) => !card.offsetWidth)) return fill([])
    for (const card of shown) placeColourBar(mapIn(card), card.dataset.filling)
  })

  function fill(cards) {
    sizes.disconnect()
    for (const card of shown) {
      delete card.dataset.filling
      const map = mapIn(card)
      if (!map) continue
      delete map.model.x_range.filling
      map.repainted.disconnect(fitDivider)
      placeColourBar(map, null)
    }
    shown = cards
    const sides = cards.length === 2 ? ["left", "right"] : ["whole"]
    cards.forEach((card, index) => {
      card.dataset.filling = sides[index]
      const map = mapIn(card)
      // The shared view is now fitted to this map: see view.py.
      map.model.x_range.filling = map.model
      map.repainted.connect(fitDivider)
      sizes.observe(card)
    })
    page.dataset.filling = cards.length
    divider.card = cards[1]
    moveDivider(50)
    const all = overviewCards()
    const numbers = cards.map((card) => all.indexOf(card)).filter((number) => number >= 0)
    if (String(numbers) !== String(model.maps)) model.maps = numbers
  }

  // A swipe starts against the result, or from the result against the first map.
  function pairFor(card) {
    const all = overviewCards()
    const result = all.at(-2)
    return [card, card === result ? all.find((other) => other !== card) : result]
      .sort((one, other) => all.indexOf(one) - all.indexOf(other))
  }

  document.addEventListener("click", (event) => {
    const path = event.composedPath()
    const action = path.find((node) => node.dataset?.fill)?.dataset.fill
    const card = path.find((node) => node.classList?.contains("panel-card"))
    if (action === "map") fill(shown.length ? [] : [card])
    if (action === "swipe") fill(shown.length === 2 ? [card] : pairFor(card))
  })
  document.addEventListener("keydown", ({key}) => key === "Escape" && shown.length && fill([]))

  // A link may ask for maps before they are drawn.
  function follow(tries) {
    const all = overviewCards()
    const wanted = model.maps.map((number) => all[number])
    if (wanted.length === shown.length && wanted.every((card, index) => card === shown[index])) return
    if (wanted.every((card) => card?.offsetWidth && mapIn(card))) return fill(wanted)
    if (tries) setTimeout(follow, 250, tries - 1)
  }
  if (model.maps.length) follow(40)
}
