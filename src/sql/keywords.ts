export const words = (list: string): ReadonlySet<string> => new Set(list.split(/\s+/))

/** Words that start a new clause or condition: what stood before them names no later value. */
export const CLAUSE_WORDS = words(
  `select from where and or set on using join values returning limit offset fetch order group having
   union intersect except into update delete insert window`,
)

/** Words that are no operand themselves, so that an operand may follow them. */
export const KEYWORDS = new Set([
  ...CLAUSE_WORDS,
  ...words(
    `in not is as by like ilike between when then else case distinct all any some exists with over
     filter escape zone interval to for top first next lateral conflict do return default key
     div mod regexp rlike glob match xor`,
  ),
])

/** Folds a word for comparison with the lists above, none of which holds a long one. */
export const fold = (word: string): string => (word.length <= 12 ? word.toLowerCase() : '')

export interface KnownWord {
  readonly word: string
  readonly keyword: boolean
  readonly clause: boolean
}

const LONGEST = 10
const slotOf = (text: string, start: number, end: number) =>
  (text.charCodeAt(start) & 31) * (LONGEST + 1) + end - start

const known = Array.from({ length: 32 * (LONGEST + 1) }, (): KnownWord[] => [])
for (const word of [...KEYWORDS, ...words('null true false array row')]) {
  const entry = { word, keyword: KEYWORDS.has(word), clause: CLAUSE_WORDS.has(word) }
  known[slotOf(word, 0, word.length)]?.push(entry)
}

/** Looks a word up where it stands, by its first letter and length, without making a string of it. */
export function knownWord(text: string, start: number, end: number): KnownWord | undefined {
  if (end - start > LONGEST) return undefined
  for (const entry of known[slotOf(text, start, end)] ?? []) {
    let at = start
    while (at < end && (text.charCodeAt(at) | 32) === entry.word.charCodeAt(at - start)) at++
    if (at === end) return entry
  }
  return undefined
}
