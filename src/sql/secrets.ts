import { CLAUSE_WORDS, KEYWORDS } from './keywords.js'
import { Token } from './lexer.js'
import { TAKES_SECRETS } from './secret-names.js'
import { partsOf } from './tree.js'

/** Which values are secret: all of them, or those that belong to a column with such a name. */
export type Redaction = 'all' | ((column: string, table?: string) => boolean)

/** A connection string, or a function body, that sets a password. */
const PASSWORD_IN_TEXT = /\bpassword\s*(?:=|e?')|:\/\/[^\s/:@]{1,200}:[^\s/@]{1,200}@/i
const COMPARISONS = /^(?:[<>!]?=|<>|[<>]|<=>|like|ilike|in|between|is)$/

/** The tokens between two commas or clause words: one condition, assignment or list item. */
export interface Expression {
  readonly outer: Expression | undefined
  /** It names a secret column. */
  named: boolean
  /** It has a call or a tuple that names one, as in `lower(token) = $1`. */
  nested: boolean
}

/** One level of brackets. */
interface Level {
  expression: Expression
  /** The word before the bracket. */
  readonly opener: string
  /** For each finished item, whether it names a secret column. */
  readonly items: boolean[]
  /** Holds conditions or a query of its own, so its names say nothing about the values outside. */
  selfContained: boolean
  insert: 'none' | 'target' | 'rows'
  /** The current INSERT's column list. */
  columns: readonly boolean[] | undefined
  /** The columns that this level's items are written to, by position. */
  targets: readonly boolean[] | undefined
  /** The further arguments of this call are secret. */
  hidesRest: boolean
  openCases: number
  inBetween: boolean
}

const MAX_DEPTH = 64

/**
 * Follows a statement's tokens and ties each value to the columns around it. It knows no grammar,
 * and errs towards hiding.
 */
export class SecretFinder {
  /** Some column or setting was secret. */
  found = false
  readonly #isSecret: (column: string, qualifier?: string) => boolean
  readonly #outer: Level[] = []
  #level = newLevel(undefined, '', undefined)
  #previous = ''
  /** A name that is a column unless a dot or a bracket follows. */
  #name: string | undefined
  #qualifier: string | undefined
  #type: 'expected' | 'read' | undefined

  constructor(isSecret: (column: string, qualifier?: string) => boolean) {
    this.#isSecret = isSecret
  }

  /** `key` is a word in lower case, or an operator or punctuation. Returns the token's expression. */
  read(token: Token, key: string, text: string): Expression {
    const name = this.#name
    if (name !== undefined && key !== '.' && key !== '(' && this.#isSecret(name, this.#qualifier)) {
      this.#level.expression.named = true
      this.found = true
    }
    if (key === '.') this.#qualifier = name
    else if (this.#previous !== '.') this.#qualifier = undefined
    this.#name = undefined
    if (COMPARISONS.test(key)) this.#level.selfContained = true

    // The name of a type, with its schema, is no column.
    const isType = this.#type === 'expected' && (token === Token.Word || token === Token.QuotedName)
    const continuesType = key === '.' && this.#type === 'read'
    const startsType = key === '::' || (key === 'as' && this.#level.opener === 'cast')
    this.#type = startsType || continuesType ? 'expected' : undefined
    let expression = this.#level.expression
    if (isType) this.#type = 'read'
    else if (token === Token.Word) this.#word(key, text)
    else if (token === Token.QuotedName) {
      const parts = partsOf(text)
      this.#name = parts.at(-1)
      this.#qualifier = parts.at(-2) ?? this.#qualifier
    } else if (token === Token.Punctuation) this.#punctuation(key, name)
    else if (token === Token.String && this.namesSetting)
      this.#level.hidesRest = this.#isSecret(text.slice(1, -1))
    else if (token === Token.String && this.#previous.startsWith('->')) {
      this.#name = text.slice(1, -1)
      expression = newExpression(undefined)
    } else if (token === Token.String && PASSWORD_IN_TEXT.test(text)) {
      expression = { outer: undefined, named: true, nested: false }
    }
    this.#previous = key
    return expression
  }

  #word(word: string, text: string): void {
    const level = this.#level
    if (
      word === 'password' ||
      word === 'identified' ||
      (this.#previous === 'pragma' && /key$/.test(word))
    )
      level.expression.named = true
    if (word === 'case') level.openCases++
    else if (word === 'end') level.openCases = Math.max(level.openCases - 1, 0)
    else if (word === 'between') level.inBetween = true
    else if (word === 'and' && level.inBetween) level.inBetween = false
    else if (word === 'insert' || (word === 'into' && this.#previous === 'replace')) {
      level.insert = 'target'
      level.columns = undefined
    } else if (CLAUSE_WORDS.has(word) || (word === 'value' && level.columns)) this.#clause(word)
    else if (!KEYWORDS.has(word)) this.#name = text
  }

  #clause(word: string): void {
    const level = this.#level
    const withinItem = level.targets !== undefined && (word === 'and' || word === 'or')
    const withinExpression = withinItem || level.openCases > 0 || this.#previous === 'distinct'
    if (withinExpression || (word === 'from' && !level.selfContained && !level.columns)) return
    level.selfContained = true
    if (word === 'into') return
    const rows = word === 'values' || word === 'value'
    const fromRows = word === 'from' && level.insert === 'rows'
    level.insert =
      level.columns && (rows || word === 'select' || word === 'union') ? 'rows' : 'none'
    if (level.insert === 'none' && !fromRows) level.columns = undefined
    level.targets = word === 'select' ? level.columns : undefined
    level.items.length = 0
    this.#startItem()
    // The rows of `INSERT … SELECT * FROM unnest(…)` are not tied to positions.
    if (fromRows && level.columns?.includes(true)) level.expression.named = true
  }

  #punctuation(mark: string, called: string | undefined): void {
    const level = this.#level
    if (mark === '(' || mark === '[') {
      const isRow = level.insert === 'rows' && !level.targets
      // Past any real depth, levels share an expression, so that its chain stays short.
      const outer = this.#outer.length < MAX_DEPTH ? level.expression : level.expression.outer
      this.#outer.push(level)
      this.#level = newLevel(
        outer,
        called?.toLowerCase() ?? this.#previous,
        isRow ? level.columns : undefined,
      )
      if (TAKES_SECRETS.test(called ?? '')) {
        this.#level.hidesRest = true
        this.#startItem()
      }
      // An INSERT's query may stand in brackets.
      if (!level.targets) this.#level.columns = level.columns
    } else if (mark === ')' || mark === ']') this.#close()
    else if (mark === ',') {
      level.items.push(level.expression.named || level.expression.nested)
      this.#startItem()
    } else if (mark === ';') {
      this.#outer.length = 0
      this.#level = newLevel(undefined, '', undefined)
    }
  }

  #close(): void {
    const inner = this.#level
    const level = this.#outer.pop()
    if (!level) return
    this.#level = level
    inner.items.push(inner.expression.named || inner.expression.nested)
    if (level.insert === 'target' && !inner.selfContained) level.columns = inner.items
    else if (!inner.selfContained && !inner.targets && inner.items.includes(true)) {
      level.expression.nested = true
    }
  }

  /** The token at hand is in the first argument of `set_config`. */
  get namesSetting(): boolean {
    return this.#level.opener === 'set_config' && this.#level.items.length === 0
  }

  /** It is in the second. */
  get givesSetting(): boolean {
    return this.#level.opener === 'set_config' && this.#level.items.length === 1
  }

  /** mysql2 expands the one placeholder of `VALUES ?` to whole rows. */
  get startsSecretRows(): boolean {
    return this.#previous === 'values' && this.#level.columns?.includes(true) === true
  }

  #startItem(): void {
    const level = this.#level
    level.expression = newExpression(
      level.expression.outer,
      level.hidesRest || level.targets?.[level.items.length],
    )
  }
}

/** Whether a value in this expression is secret. Ask only once the whole statement has been read. */
export function holdsSecret(expression: Expression, inline: boolean): boolean {
  if (expression.nested) return true
  for (let each: Expression | undefined = expression; each; each = each.outer) {
    // Inline arguments beside a secret column are mostly keys: json_object('token', t.token).
    if (each.named || (each.nested && !inline)) return true
  }
  return false
}

const newExpression = (outer: Expression | undefined, named = false): Expression => ({
  outer,
  named,
  nested: false,
})

function newLevel(outer: Expression | undefined, opener: string, targets: Level['targets']): Level {
  return {
    expression: newExpression(outer, targets?.[0]),
    opener,
    items: [],
    selfContained: false,
    insert: 'none',
    columns: undefined,
    targets,
    hidesRest: false,
    openCases: 0,
    inBetween: false,
  }
}
