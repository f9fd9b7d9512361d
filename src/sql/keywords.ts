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

const LONGEST = 10
const slotOf = (text: string, start: number, end: number) =>
  (text.charCodeAt(start) & 31) * (LONGEST + 1) + end - start

interface Entry<Meaning> {
  readonly word: string
  readonly meaning: Meaning
  readonly next: Entry<Meaning> | undefined
}

/** Looks short words up where they stand, by first letter and length, without making strings of them. */
export class WordTable<Meaning> {
  readonly #slots = new Array<Entry<Meaning> | undefined>(32 * (LONGEST + 1)).fill(undefined)

  constructor(words: Iterable<string>, meaningOf: (word: string) => Meaning) {
    for (const word of words) {
      const slot = slotOf(word, 0, word.length)
      this.#slots[slot] = { word, meaning: meaningOf(word), next: this.#slots[slot] }
    }
  }

  find(text: string, start: number, end: number): Meaning | undefined {
    if (end - start > LONGEST) return undefined
    for (let entry = this.#slots[slotOf(text, start, end)]; entry; entry = entry.next) {
      const { word } = entry
      let at = start
      while (at < end && (text.charCodeAt(at) | 32) === word.charCodeAt(at - start)) at++
      if (at === end) return entry.meaning
    }
    return undefined
  }
}
