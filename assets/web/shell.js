// What concerns the page as a whole: the flags that its style sheet reads, the address, keys, theme and downloads.

const KEYS = ["ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown", "PageUp", "PageDown", "Escape", " "]
// Browsers refuse an address that is rewritten at every move of a slider.
const ADDRESS_MILLISECONDS = 250

export function render({model}) {
  const page = document.documentElement
  let timer

  function flag() {
    const was = page.dataset.presenting === "true", is = model.flags.presenting
    Object.assign(page.dataset, model.flags)
    if (is && !was) page.requestFullscreen?.().catch(() => {})
    if (was && !is && document.fullscreenElement) document.exitFullscreen()
  }
  model.on("flags", flag)
  flag()

  function address() {
    clearTimeout(timer)
    if (model.query) timer = setTimeout(() => history.replaceState(null, "", `?${model.query}`), ADDRESS_MILLISECONDS)
  }
  model.on("query", address)
  address()

  document.addEventListener("keydown", (event) => {
    if (!model.flags.presenting || !KEYS.includes(event.key)) return
    event.preventDefault()
    model.send_msg({key: event.key})
  })
  // In full screen, the browser keeps Escape for itself.
  document.addEventListener("fullscreenchange", () => {
    if (model.flags.presenting && !document.fullscreenElement) model.send_msg({key: "Escape"})
  })

  function download({name, content}) {
    const bytes = Uint8Array.from(atob(content), (character) => character.charCodeAt(0))
    const link = Object.assign(document.createElement("a"), {download: name})
    link.href = URL.createObjectURL(new Blob([bytes]))
    link.click()
    setTimeout(() => URL.revokeObjectURL(link.href), 60000)
  }

  model.on("msg:custom", (message) => {
    if (!message.theme) return download(message)
    page.dataset.theme = page.dataset.theme === "dark" ? "light" : "dark"
    localStorage.setItem("skyfuse-theme", page.dataset.theme)
  })
}
