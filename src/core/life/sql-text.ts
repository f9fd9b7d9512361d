import { hash } from 'node:crypto'
import { BoundedCache } from '../../base/bounded-cache.js'
import { cutMiddle, detach, sizeOf, unsliced } from '../../base/text.js'
import { type Access, accessOf } from '../../sql/access.js'
import { withNumberedAliases } from '../../sql/aliases.js'
import { codeAt } from '../../sql/characters.js'
import { type Classification, classify, type Effect } from '../../sql/classify.js'
import type { Dialect } from '../../sql/dialect.js'
import { NO_PAGING, type Paging, pagingOf } from '../../sql/paging.js'
import { withoutRepeats } from '../../sql/repeats.js'
import { type Residue, residueOf } from '../../sql/residue.js'
import type { Redaction } from '../../sql/secrets.js'
import { outlineOf } from '../../sql/shape.js'
import { parseTemplate, type Template } from '../../sql/template.js'
import { weighSql } from '../../sql/text.js'
import { isUnfiltered } from '../../sql/unfiltered.js'

const MAX_SHAPE_LENGTH = 16_000
/** The most SQL that a list, an event or a log line holds. */
export const MAX_SQL_LENGTH = 100_000
// Redaction reads past the cut, since a column's name may follow its value.
const TEMPLATE_LENGTH = MAX_SQL_LENGTH + 10_000
const CACHE_BYTES = 3_500_000
const FORM_BYTES = 800_000
const RECENT_SLOTS = 127
const MAX_RECENT_LENGTH = 2000

/** What statements that differ only in their values and comments have in common. */
interface Form extends Classification {
  readonly dialect: Dialect
  readonly shape: string
  readonly fingerprint: string
}

function formOf(outline: string, dialect: Dialect): Form {
  const shape = withoutRepeats(outline, dialect)
  return {
    ...classify(shape, dialect),
    dialect,
    shape: detach(cutMiddle(shape, MAX_SHAPE_LENGTH)),
    fingerprint: hash('sha256', shape, 'buffer').toString('hex', 0, 8),
  }
}

/** All that follows from a statement's text alone. */
export class SqlText implements Form {
  readonly sql: string
  readonly dialect: Dialect
  readonly shape: string
  readonly fingerprint: string
  readonly verb: string
  readonly effect: Effect
  readonly several: boolean
  /** Never stopped, or the connection's next user would inherit what it holds. */
  readonly cleansUp: boolean
  readonly commits: boolean
  readonly configures: boolean
  /** The same statement without its tracing comment, or this one. */
  readonly plain: SqlText
  readonly #redaction: Redaction | undefined
  #template: Template | undefined
  #bytes: number | undefined
  #residue: Residue | undefined
  #access: Access | undefined
  #unfiltered: boolean | undefined
  #paging: Paging | undefined

  constructor(
    sql: string,
    dialect: Dialect,
    redaction: Redaction | undefined,
    form: Form = formOf(withNumberedAliases(outlineOf(sql, dialect), dialect), dialect),
  ) {
    // The text may be a slice of an upload, and samples and the cache keep it.
    this.sql = sql.length > MAX_SQL_LENGTH ? sql : unsliced(sql)
    this.dialect = dialect
    this.shape = form.shape
    this.fingerprint = form.fingerprint
    this.verb = form.verb
    this.effect = form.effect
    this.several = form.several
    this.cleansUp = form.cleansUp
    this.commits = form.commits
    this.configures = form.configures
    this.plain = form instanceof SqlText ? form : this
    this.#redaction = redaction
  }

  /** A copy that shares nothing large with this one. With `''` for `sql`, it has only the shape. */
  withoutTemplate(sql: string): SqlText {
    return new SqlText(sql, this.dialect, this.#redaction, { ...this })
  }

  /** Roughly the bytes that it holds, with its template. */
  get bytes(): number {
    this.#bytes ??= weighSql(this.sql) + 3 * (sizeOf(this.sql) - this.sql.length)
    return this.#bytes
  }

  get residue(): Residue {
    if (this.plain !== this) return this.plain.residue
    this.#residue ??=
      this.sql.length > MAX_SQL_LENGTH ? 'unknown' : residueOf(this.sql, this.dialect)
    return this.#residue
  }

  get access(): Access {
    if (this.plain !== this) return this.plain.access
    const cut = this.shape.length >= MAX_SHAPE_LENGTH
    this.#access ??= cut ? 'write' : accessOf(this.shape, this.dialect)
    return this.#access
  }

  /** It updates or deletes every row of its table. */
  get unfiltered(): boolean {
    if (this.effect !== 'write' || this.verb === 'insert') return false
    if (this.plain !== this) return this.plain.unfiltered
    this.#unfiltered ??= this.sql.length <= MAX_SHAPE_LENGTH && isUnfiltered(this.sql, this.dialect)
    return this.#unfiltered
  }

  get paging(): Paging {
    if (this.plain !== this) return this.plain.paging
    this.#paging ??= this.effect === 'read' ? pagingOf(this.sql || this.shape) : NO_PAGING
    return this.#paging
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

/** With one of these in it, what looks like a comment may be none, or may be run by MySQL. */
const DOUBTFUL = /^\/\*M?!|--|#|.\/\*|\*\/./s

/** A tracer puts a new comment before or after each statement. The rest is analysed only once. */
function withoutOuterComment(sql: string): string | undefined {
  const leads = sql.startsWith('/*')
  if (!leads && !sql.endsWith('*/') && !sql.endsWith('*/;')) return undefined
  const start = leads ? 0 : sql.lastIndexOf('/*')
  const end = leads ? sql.indexOf('*/', 2) + 2 : sql.lastIndexOf('*/') + 2
  if (start < 0 || end - start < 4 || DOUBTFUL.test(sql.slice(start, end))) return undefined
  return leads ? sql.slice(end) : sql.slice(0, start)
}

const PLACEHOLDERS = /^[\d$?, ]+$/

/** Analyses each distinct text once. */
export class SqlTexts {
  readonly #recent = new Array<SqlText | undefined>(RECENT_SLOTS).fill(undefined)
  readonly #cache = new BoundedCache<SqlText>(CACHE_BYTES, weighSql)
  readonly #forms = new BoundedCache<Form>(FORM_BYTES, (outline) => 300 + 4 * outline.length)
  readonly #redaction: Redaction | undefined

  constructor(redaction: Redaction | undefined) {
    this.#redaction = redaction
  }

  of(sql: string, dialect: Dialect): SqlText {
    const plain = withoutOuterComment(sql)
    return plain === undefined
      ? this.#known(sql, dialect)
      : new SqlText(sql, dialect, this.#redaction, this.#known(plain, dialect))
  }

  #known(sql: string, dialect: Dialect): SqlText {
    // An ORM builds its text anew for each statement, and comparing that is quicker than hashing it:
    // by about 1.6 µs, a point of the client's CPU.
    const { length } = sql
    const slot =
      (length * 31 + codeAt(sql, length >> 1) * 7 + codeAt(sql, length - 4)) % RECENT_SLOTS
    const recent = this.#recent[slot]
    if (recent?.sql === sql && recent.dialect === dialect) return recent
    // A text that is mostly a list seldom comes again at the same length. It would push the others out,
    // and to hash it costs two points.
    const isList = length > MAX_RECENT_LENGTH && PLACEHOLDERS.test(sql.substr(length >> 1, 40))
    let text = isList ? undefined : this.#cache.get(sql)
    if (text?.dialect.name !== dialect.name) {
      const outline = outlineOf(sql, dialect)
      const known = this.#knownForm(outline, dialect)
      // Only a new outline is searched for random aliases, so other statements pay for that once.
      const steady = known ? outline : withNumberedAliases(outline, dialect)
      text = new SqlText(sql, dialect, this.#redaction, known ?? this.#formOf(steady, dialect))
      // A text with such an alias never comes again, and would push the others out.
      if (steady !== outline) return text
      if (length <= MAX_RECENT_LENGTH || (!isList && length < 4 * outline.length))
        this.#cache.set(text.sql, text)
    }
    if (length <= MAX_RECENT_LENGTH) this.#recent[slot] = text
    return text
  }

  #knownForm(outline: string, dialect: Dialect): Form | undefined {
    const known = this.#forms.get(outline)
    return known?.dialect === dialect ? known : undefined
  }

  #formOf(outline: string, dialect: Dialect): Form {
    return (
      this.#knownForm(outline, dialect) ??
      this.#forms.set(detach(outline), formOf(outline, dialect))
    )
  }
}
