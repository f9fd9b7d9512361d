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
