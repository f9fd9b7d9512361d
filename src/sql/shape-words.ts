import { CLAUSE_WORDS, KEYWORDS, WordTable } from './keywords.js'

/** What a token means for the shape of the next one. */
export const After = {
  Other: 0,
  Name: 1,
  Dot: 2,
  Comma: 3,
  Bracket: 4,
  Equals: 5,
  By: 6,
  In: 7,
  Array: 8,
  Row: 9,
  Values: 10,
  /** NULL, TRUE and FALSE are keywords here, not values. */
  NeedsKeyword: 11,
} as const
export type After = (typeof After)[keyof typeof After]

const AFTER: Record<string, After | undefined> = {
  by: After.By,
  in: After.In,
  array: After.Array,
  row: After.Row,
  values: After.Values,
  is: After.NeedsKeyword,
  not: After.NeedsKeyword,
  set: After.NeedsKeyword,
  default: After.NeedsKeyword,
}
const CONSTANTS = ['null', 'true', 'false']

/** The words that a shape depends on. */
export const SHAPE_WORDS = new WordTable([...KEYWORDS, ...CONSTANTS, 'array', 'row'], (word) => {
  const startsClause = CLAUSE_WORDS.has(word) || word === 'with'
  return {
    after: AFTER[word] ?? After.Other,
    operand: !KEYWORDS.has(word),
    constant: CONSTANTS.includes(word),
    isDefault: word === 'default',
    startsClause,
    endsList: startsClause && word !== 'and' && word !== 'or',
    orders: word === 'order' || word === 'group',
  }
})
