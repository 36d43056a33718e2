// What concerns the page as a whole: the flags that its style sheet reads, and downloads.

export function render({model}) {
  const flag = () => Object.assign(document.documentElement.dataset, model.flags)
  model.on("flags", flag)
  flag()

  model.on("msg:custom", ({name, content}) => {
    const bytes = Uint8Array.from(atob(content), (character) => character.charCodeAt(0))
    const link = Object.assign(document.createElement("a"), {download: name})
    link.href = URL.createObjectURL(new Blob([bytes]))
    link.click()
    setTimeout(() => URL.revokeObjectURL(link.href), 60000)
  })
}
