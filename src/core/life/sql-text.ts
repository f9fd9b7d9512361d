import { hash } from 'node:crypto'
import { BoundedCache, weighSql } from '../../sql/bounded-cache.js'
import { codeAt } from '../../sql/characters.js'
import { classify, type Effect } from '../../sql/classify.js'
import type { Dialect } from '../../sql/dialect.js'
import { type Residue, residueOf } from '../../sql/residue.js'
import type { Redaction } from '../../sql/secrets.js'
import { shapeOf } from '../../sql/shape.js'
import { parseTemplate, type Template } from '../../sql/template.js'
import { cutMiddle, detach, sizeOf } from '../../sql/text.js'

const MAX_SHAPE_LENGTH = 16_000
/** The most SQL that a list, an event or a log line holds. */
export const MAX_SQL_LENGTH = 100_000
// Redaction reads past the cut, since a column's name may follow its value.
const TEMPLATE_LENGTH = MAX_SQL_LENGTH + 10_000
const CACHE_BYTES = 4_000_000
const RECENT_SLOTS = 127
const MAX_RECENT_LENGTH = 2000

/** All that follows from a statement's text alone. */
export class SqlText {
  readonly sql: string
  readonly dialect: Dialect
  readonly shape: string
  readonly fingerprint: string
  readonly verb: string
  readonly effect: Effect
  readonly several: boolean
  /** Never stopped, or the connection's next user would inherit what it holds. */
  readonly cleansUp: boolean
  readonly #redaction: Redaction | undefined
  #template: Template | undefined
  #bytes: number | undefined
  #residue: Residue | undefined

  constructor(sql: string, dialect: Dialect, redaction: Redaction | undefined) {
    const shape = shapeOf(sql, dialect)
    const { verb, effect, several, cleansUp } = classify(shape, dialect)
    this.sql = sql
    this.dialect = dialect
    this.shape = detach(cutMiddle(shape, MAX_SHAPE_LENGTH))
    this.fingerprint = hash('sha256', shape, 'buffer').toString('hex', 0, 8)
    this.verb = verb
    this.effect = effect
    this.several = several
    this.cleansUp = cleansUp
    this.#redaction = redaction
  }

  /** Roughly the bytes that it holds, with its template. */
  get bytes(): number {
    this.#bytes ??= weighSql(this.sql) + 3 * (sizeOf(this.sql) - this.sql.length)
    return this.#bytes
  }

  get residue(): Residue {
    this.#residue ??=
      this.sql.length > MAX_SQL_LENGTH ? 'unknown' : residueOf(this.sql, this.dialect)
    return this.#residue
  }

  get template(): Template {
    this.#template ??= parseTemplate(
      this.sql.slice(0, TEMPLATE_LENGTH),
      this.dialect,
      this.#redaction,
    )
    return this.#template
  }
}

/** Analyses each distinct text once. */
export class SqlTexts {
  readonly #recent = new Array<SqlText | undefined>(RECENT_SLOTS).fill(undefined)
  readonly #cache = new BoundedCache<SqlText>(CACHE_BYTES, weighSql)
  readonly #redaction: Redaction | undefined

  constructor(redaction: Redaction | undefined) {
    this.#redaction = redaction
  }

  of(sql: string, dialect: Dialect): SqlText {
    // An ORM builds its text anew for each statement, and comparing that is quicker than hashing it:
    // by about 1.6 µs, a point of Kysely's client CPU.
    const { length } = sql
    const slot =
      (length * 31 + codeAt(sql, length >> 1) * 7 + codeAt(sql, length - 4)) % RECENT_SLOTS
    const recent = this.#recent[slot]
    if (recent?.sql === sql && recent.dialect === dialect) return recent
    let text = this.#cache.get(sql)
    if (text?.dialect.name !== dialect.name) {
      text = this.#cache.set(sql, new SqlText(sql, dialect, this.#redaction))
    }
    if (length <= MAX_RECENT_LENGTH) this.#recent[slot] = text
    return text
  }
}
