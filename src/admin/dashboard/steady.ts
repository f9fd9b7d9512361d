import { useRef, useState } from 'preact/hooks'

export interface SteadyRow<Item> {
  key: string
  item: Item
  /** It has ended, and only keeps its place. */
  gone: boolean
}

const MAX_HELD_ROWS = 1500
/** More ended rows than this would bury the live ones, so the list starts afresh. */
const MAX_GONE_ROWS = 8

/** A dialog gives the focus back as it closes. After Escape, a browser takes that for the keyboard's doing. */
let usesPointer = false
addEventListener('pointerdown', () => {
  usesPointer = true
})
addEventListener('keydown', ({ key }) => {
  if (key === 'Tab') usesPointer = false
})

/**
 * While the pointer or the keyboard is in a list, its rows keep their places: new ones are added at
 * the end, and ended ones stay. A change of `order` is the user's wish, and takes effect at once.
 */
export function useSteady<Item>(
  items: readonly Item[],
  keyOf: (item: Item) => string,
  { order = '', joins = (_: Item): boolean => true } = {},
) {
  const [pointer, setPointer] = useState(false)
  const [keyboard, setKeyboard] = useState(false)
  const last = useRef({ order, rows: [] as SteadyRow<Item>[], element: null as HTMLElement | null })
  const fresh = new Map(items.map((item) => [keyOf(item), item]))
  // A focused button that is removed sends no event.
  const focused = keyboard && last.current.element?.contains(document.activeElement) === true
  const before = last.current.rows
  const buried = before.filter(({ key }) => !fresh.has(key)).length > MAX_GONE_ROWS
  const held = (pointer || focused) && order === last.current.order && before.length > 0 && !buried

  const rows = (held ? before : []).map(({ key, item }) => {
    const now = fresh.get(key)
    fresh.delete(key)
    return { key, item: now ?? item, gone: now === undefined }
  })
  for (const [key, item] of fresh) {
    if (!held || (joins(item) && rows.length < MAX_HELD_ROWS)) rows.push({ key, item, gone: false })
  }
  Object.assign(last.current, { order, rows })

  const holding = {
    onPointerEnter: () => setPointer(true),
    onPointerLeave: () => setPointer(false),
    onFocusIn(event: FocusEvent) {
      last.current.element = event.currentTarget as HTMLElement
      setKeyboard(!usesPointer)
    },
    onFocusOut: () => setKeyboard(false),
  }
  return { rows, held, holding }
}
