/** `toLocaleString` would load a locale's data for its first call. */
export const number = (value: number): string =>
  value < 1000 ? String(value) : String(value).replace(/\B(?=(?:\d{3})+$)/g, ',')

export const counted = (value: number, noun: string): string =>
  `${number(value)} ${noun}${value === 1 ? '' : 's'}`

export const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1)

export const sentences = (...all: (string | false | undefined)[]): string =>
  all.filter(Boolean).join(' ')
