// Whether a click went to the button that the person had chosen. Rows move under a resting pointer or a finger.

let last: PointerEvent | undefined
let chosen: Element | null = null
let aimed = false

const buttonOf = ({ target }: Event) => (target as Element).closest('button')

function contains(element: Element, { clientX: x, clientY: y }: PointerEvent): boolean {
  const { left, right, top, bottom } = element.getBoundingClientRect()
  return x >= left && x <= right && y >= top && y <= bottom
}

addEventListener('pointermove', (event) => {
  const button = buttonOf(event)
  // If the pointer was within these bounds before, the button has come to it.
  if (button !== chosen) chosen = button && !(last && contains(button, last)) ? button : null
  last = event
})

addEventListener(
  'click',
  (event) => {
    const byKeyboard = event.detail === 0
    aimed = byKeyboard || (last?.pointerType === 'mouse' && buttonOf(event) === chosen)
  },
  { capture: true },
)

addEventListener('pointerdown', (event) => {
  last = event
})

/** Of the click at hand. A tap never counts, since nothing shows what the finger was over before. */
export const wasAimed = (): boolean => aimed
