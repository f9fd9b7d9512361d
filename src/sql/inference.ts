// A parameter takes its type from what stands around it, and a bare literal has its own. This finds the
// places where the text shows that the two may differ. The exact form is always right, so it errs that way.
import type { DialectName } from './dialect.js'
import { CLAUSE_WORDS, KEYWORDS, words } from './keywords.js'
import { Token } from './lexer.js'

/**
 * The kind of value that an expression expects. A parameter that is cast to text is `spelled`.
 * With `other`, no bare literal will do.
 */
export type Expected = 'number' | 'boolean' | 'moment' | 'day' | 'spelled' | 'other'

export interface Expectation {
  kind: Expected | undefined
}

const TYPES: [RegExp, Expected][] = [
  [/^(?:(?:small|big)?int[248]?|integer|numeric|decimal|float8?|double)$/, 'number'],
  [/^bool(?:ean)?$/, 'boolean'],
  [/^timestamp(?:tz)?$/, 'moment'],
  [/^date$/, 'day'],
]
const TELLING: Partial<Record<DialectName, RegExp>> = {
  postgres:
    /^(?:->>?|#>>?|#-|\|\||!?~~?\*?|@>|<@|@@|\?[|&]?|i?like|similar|interval|zone|array|current_date)$/,
  sqlite: /^(?:\/|\|\||like|glob)$/,
}
/** They take or give text, JSON, days or intervals. */
const TELLING_FUNCTIONS =
  /^(?:lower|upper|[blr]?trim|concat\w*|md5|length|replace|substr\w*|split_part|starts_with|to_char|to_jsonb?|\w*to_ts\w+|regexp_\w+|jsonb?_\w+|set_config|current_setting|pg_notify|hashtext\w*|unaccent|similarity|date|age)$/
/** What stands inside shares its type with what stands around. */
const TRANSPARENT = words('coalesce nullif greatest least array')
const DIVIDERS = new Set([...CLAUSE_WORDS, 'when', 'then', ';'])

interface Level {
  expectation: Expectation
  /** Each item has a type of its own. */
  list: boolean
  readonly cast: boolean
  inBetween: boolean
}

export class Inference {
  readonly #telling: RegExp | undefined
  readonly #postgres: boolean
  readonly #outer: Level[] = []
  #level: Level = { expectation: { kind: undefined }, list: true, cast: false, inBetween: false }
  #previous = ''
  #afterName = false
  #castsParameter = false

  constructor(dialect: DialectName) {
    this.#telling = TELLING[dialect]
    this.#postgres = dialect === 'postgres'
  }

  /** Returns what the token's expression expects, which is known once all of it has been read. */
  read(token: Token, key: string): Expectation {
    const level = this.#level
    const previous = this.#previous
    if (this.#postgres && (previous === '::' || (previous === 'as' && level.cast))) {
      const spelled = key === 'text' && this.#castsParameter
      this.#expect(
        TYPES.find(([pattern]) => pattern.test(key))?.[1] ?? (spelled ? 'spelled' : 'other'),
      )
    } else if (
      this.#telling?.test(key) ||
      (this.#postgres && token === Token.String && !level.list)
    )
      this.#expect('other')
    else if (key === '(' || key === '[') this.#open()
    else if (key === ')' || key === ']') this.#level = this.#outer.pop() ?? level
    else if (key === 'between' || (key === 'and' && level.inBetween))
      level.inBetween = key === 'between'
    else if (key === ',' ? level.list : DIVIDERS.has(key)) {
      level.list = true
      level.expectation = { kind: undefined }
    }
    this.#afterName = token === Token.QuotedName || (token === Token.Word && !KEYWORDS.has(key))
    if (key !== '::') this.#castsParameter = token === Token.Placeholder
    this.#previous = key
    return this.#level.expectation
  }

  #open(): void {
    const name = this.#previous
    const tells = this.#postgres && TELLING_FUNCTIONS.test(name)
    if (tells) this.#expect('other')
    const isRow = name === 'values' || (name === ',' && this.#level.list)
    const own = isRow || (this.#afterName && !TRANSPARENT.has(name) && name !== 'cast' && !tells)
    const expectation = own ? { kind: undefined } : this.#level.expectation
    this.#outer.push(this.#level)
    this.#level = { expectation, list: own, cast: name === 'cast', inBetween: false }
  }

  #expect(kind: Expected): void {
    const { expectation } = this.#level
    expectation.kind = (expectation.kind ?? kind) === kind ? kind : 'other'
  }
}

/** Whether a literal of the readable style is of the kind that is expected. */
export function suits(literal: string, expected: Expected | undefined): boolean {
  if (expected === undefined) return true
  if (expected === 'spelled') return /^(?:-?\d+|TRUE|FALSE)$/.test(literal)
  if (literal.startsWith('DATE ')) return expected === 'day' || expected === 'moment'
  if (literal.startsWith('TIMESTAMP ')) return expected === 'moment'
  return expected === (/^[TF]/.test(literal) ? 'boolean' : 'number')
}
