// Whether a click went to the button that the person had chosen. Rows move under a pointer or a finger.

/** About the longest that a hand takes from the decision to the click. */
const REACH_MS = 2000

let last: PointerEvent | undefined
let chosen: Element | null = null
let aimed = false
/** Where each button that can stop something stands on the page, and the places that some have just left. */
let places = new Map<Element, DOMRect>()
let vacated: { button: Element; place: DOMRect; at: number }[] = []

const buttonOf = ({ target }: Event) => (target as Element).closest('button')

const contains = ({ left, right, top, bottom }: DOMRect, x: number, y: number) =>
  x >= left && x <= right && y >= top && y <= bottom

function placeOf(button: Element): DOMRect {
  const { x, y, width, height } = button.getBoundingClientRect()
  return new DOMRect(x + scrollX, y + scrollY, width, height)
}

function noteMoves(): void {
  const at = performance.now()
  const before = places
  const buttons = document.querySelectorAll('.statement .buttons button, .culprit button')
  places = new Map(Array.from(buttons, (button) => [button, placeOf(button)]))
  vacated = vacated.filter((each) => at - each.at < REACH_MS)
  for (const [button, place] of before)
    if (places.get(button)?.y !== place.y) vacated.push({ button, place, at })
}

new MutationObserver(noteMoves).observe(document.body, {
  subtree: true,
  childList: true,
  attributes: true,
  characterData: true,
})

addEventListener('pointermove', (event) => {
  const button = buttonOf(event)
  // If the pointer was within these bounds before, the button has come to it.
  const cameToIt = button && last && contains(button.getBoundingClientRect(), last.x, last.y)
  if (button !== chosen) chosen = cameToIt ? null : button
  last = event
})

function wasAnothersPlace(event: MouseEvent): boolean {
  noteMoves()
  return vacated.some(
    ({ button, place }) => button !== buttonOf(event) && contains(place, event.pageX, event.pageY),
  )
}

addEventListener(
  'click',
  (event) => {
    const byKeyboard = event.detail === 0
    const byMouse = last?.pointerType === 'mouse' && buttonOf(event) === chosen
    aimed = byKeyboard || (byMouse && !wasAnothersPlace(event))
  },
  { capture: true },
)

addEventListener('pointerdown', (event) => {
  last = event
})

/** Of the click at hand. A tap never counts, since nothing shows what the finger was over before. */
export const wasAimed = (): boolean => aimed
