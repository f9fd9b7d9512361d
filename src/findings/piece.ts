import type { StatementRecord } from '../core/life/record.js'
import type { SqlText } from '../core/life/sql-text.js'
import { isControl } from '../core/life/views.js'
import { type CallLine, linesOf, type Recall } from './call-lines.js'
import { isLookUp, type Value, valuesOf } from './look-ups.js'

const VALUE_BYTES = 150

/** Whether the application asked for this statement, and it reached the server. */
export const isOwnCall = ({ serial, callSerial, sentAt, text }: StatementRecord): boolean =>
  serial === callSerial && sentAt !== 0 && !isControl(text)

interface Shape {
  repeats: number
  repeatsInChildren: number
  text: SqlText | undefined
  /** Worked out when first asked for. */
  lines: Map<StatementRecord, CallLine> | undefined
}

/** What detectors read: a scope's statements in the order they ended, or a stretch of them if there are many. */
export class Piece {
  readonly scopeSerial: number
  readonly statements: StatementRecord[] = []
  bytes = 0
  /** Set once the scope's route is known. */
  recall: Recall | undefined
  readonly #shapes = new Map<string, Shape>()
  /** Absent until a request inside this one has a statement. `childOf` has the serial of the child that it came from. */
  #family: { statements: StatementRecord[]; childOf: Map<StatementRecord, number> } | undefined
  #values: Map<StatementRecord, readonly Value[] | undefined> | undefined

  constructor(scopeSerial: number) {
    this.scopeSerial = scopeSerial
  }

  get hasChildren(): boolean {
    return this.#family !== undefined
  }

  /** Its own `statements`, and those of the requests inside it. */
  get withChildren(): readonly StatementRecord[] {
    return this.#family?.statements ?? this.statements
  }

  /** Returns its `repeats`. A statement whose record is cut or borrows its values needs `values`. */
  append(statement: StatementRecord, values?: readonly Value[], child?: number): number {
    const { text, excerpt, bytes = 0 } = statement
    const shape = this.#shapes.get(text.fingerprint) ?? {
      repeats: 0,
      repeatsInChildren: 0,
      text: undefined,
      lines: undefined,
    }
    if (shape.text === undefined) this.#shapes.set(text.fingerprint, shape)
    this.bytes += bytes + (excerpt || shape.text === text ? 0 : text.bytes)
    shape.text = text
    shape.lines = undefined
    if (child === undefined) this.statements.push(statement)
    else {
      this.#family ??= { statements: [...this.statements], childOf: new Map() }
      this.#family.childOf.set(statement, child)
    }
    this.#family?.statements.push(statement)
    if (values) {
      this.#values ??= new Map()
      this.#values.set(statement, values)
      this.bytes += VALUE_BYTES * values.length
    }
    if (!isOwnCall(statement)) return 0
    return child === undefined ? ++shape.repeats : ++shape.repeatsInChildren
  }

  /** The serial of the child that ran a statement, itself or further down. `undefined` for the scope's own. */
  childOf(statement: StatementRecord): number | undefined {
    return this.#family?.childOf.get(statement)
  }

  /** As `repeatsOf`, in `withChildren`. */
  repeatsWithChildren({ text }: StatementRecord): number {
    const shape = this.#shapes.get(text.fingerprint)
    return shape ? shape.repeats + shape.repeatsInChildren : 0
  }

  /** How many of the application's own calls have this statement's shape. */
  repeatsOf({ text }: StatementRecord): number {
    return this.#shapes.get(text.fingerprint)?.repeats ?? 0
  }

  /** Read at most once for each statement. `undefined` if they were dropped. */
  valuesOf(statement: StatementRecord): readonly Value[] | undefined {
    this.#values ??= new Map()
    const values = this.#values.get(statement) ?? valuesOf(statement)
    this.#values.set(statement, values)
    return values
  }

  /** The same for a statement that a join or a list could save. `undefined` for any other. */
  lookUpOf(statement: StatementRecord): readonly Value[] | undefined {
    return isLookUp(statement) ? this.valuesOf(statement) : undefined
  }

  /** Where one of the application's own calls was made. */
  lineOf(statement: StatementRecord): CallLine {
    const { fingerprint } = statement.text
    const shape = this.#shapes.get(fingerprint) as Shape
    shape.lines ??= linesOf(
      this.statements.filter((other) => other.text.fingerprint === fingerprint && isOwnCall(other)),
      this.recall,
    )
    return shape.lines.get(statement) as CallLine
  }

  /** A new piece, which starts with this one's last statements. */
  tail(length: number): Piece {
    const next = new Piece(this.scopeSerial)
    for (const statement of this.withChildren.slice(this.withChildren.length - length))
      next.append(statement, this.#values?.get(statement), this.childOf(statement))
    return next
  }
}
