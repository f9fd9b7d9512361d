export const DOUBLE_QUOTE = 34
export const DOLLAR = 36
export const AMPERSAND = 38
export const QUOTE = 39
export const OPEN = 40
export const CLOSE = 41
export const COMMA = 44
export const DOT = 46
export const SEMICOLON = 59
export const EQUALS = 61
export const QUESTION = 63
export const OPEN_SQUARE = 91
const BACKSLASH = 92
export const CLOSE_SQUARE = 93
const UNDERSCORE = 95

/** 0 outside the text, where charCodeAt would give NaN and make V8 drop its optimised code. */
export const codeAt = (text: string, at: number): number =>
  at >= 0 && at < text.length ? text.charCodeAt(at) : 0

export const isDigit = (code: number): boolean => code >= 48 && code <= 57

export const isLetter = (code: number): boolean =>
  (code >= 97 && code <= 122) || (code >= 65 && code <= 90) || code === UNDERSCORE || code >= 128

const WORD_PARTS = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(isLetter(code) || isDigit(code) || code === DOLLAR),
)

export const isWordPart = (code: number): boolean => code >= 128 || WORD_PARTS[code] === 1

export function digitsEnd(text: string, start: number): number {
  let at = start
  while (isDigit(codeAt(text, at))) at++
  return at
}

/** Where a sticky pattern's match at `at` ends; `at` if there is none. */
export function matchEnd(sticky: RegExp, text: string, at: number): number {
  sticky.lastIndex = at
  return sticky.test(text) ? sticky.lastIndex : at
}

/** Where the quote that opens at `open` ends, or -1. A doubled `close` stands for itself. */
export function quotedEnd(text: string, open: number, close: string, backslashes: boolean): number {
  for (let at = text.indexOf(close, open + 1); at >= 0; at = text.indexOf(close, at + 1)) {
    let escaped = false
    for (let before = at - 1; backslashes && text.charCodeAt(before) === BACKSLASH; before--) {
      escaped = !escaped
    }
    if (escaped) continue
    if (codeAt(text, ++at) !== close.charCodeAt(0)) return at
  }
  return -1
}
