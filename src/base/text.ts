/** Characters that end a line, drive a terminal or reorder what it shows. */
export const CONTROL_CHARACTERS =
  '\\u0000-\\u001f\\u007f-\\u009f\\u2028\\u2029\\u202a-\\u202e\\u2066-\\u2069'

const ANY_CONTROL = new RegExp(`[${CONTROL_CHARACTERS}]`)
const EACH_CONTROL = new RegExp(`[${CONTROL_CHARACTERS}]`, 'g')
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

export const hasControl = (text: string): boolean => ANY_CONTROL.test(text)

/** Writes control characters as `\n` or `\u001b`. */
export const escapeControls = (text: string): string =>
  text.replace(
    EACH_CONTROL,
    (character) =>
      SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )

/** A copy that does not keep the string it was sliced or joined from alive. */
export const detach = (text: string): string => Buffer.from(text).toString()

/** The same for text that must stay exact, even where it is not valid Unicode. V8 joins the two, then cuts. */
export const unsliced = (text: string): string => (text.length < 13 ? text : ` ${text}`.slice(1))

/** At most `max` characters: the start and the end, around a mark. */
export function cutMiddle(text: string, max: number): string {
  if (text.length <= max) return text
  const half = Math.floor((max - 3) / 2)
  return detach(`${text.slice(0, max - 3 - half)} … ${text.slice(text.length - half)}`)
}

export const bytesOf = (view: ArrayBufferView): Buffer =>
  Buffer.from(view.buffer, view.byteOffset, view.byteLength)

/** The bytes that V8 needs for a string. */
export const sizeOf = (text: string): number => (/[\u0100-\uffff]/.test(text) ? 2 : 1) * text.length
