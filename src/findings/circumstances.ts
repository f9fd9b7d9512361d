// What can make two statements of one shape two different questions: their database, their session, and time.
import type { StatementRecord } from '../core/life/record.js'
import { isControl } from '../core/life/views.js'
import { keyOf, perText } from './look-ups.js'
import type { Piece } from './piece.js'

/** A statement that comes again after the scope has waited so long is polling. */
const POLL_MS = 200

/** It takes jobs from a queue. */
export const isClaim = perText(({ shape }) => /\bskip locked\b|\breadpast\b/i.test(shape))

/** A statement's place in time. */
export interface Moment {
  readonly endedAt: number
  readonly busyMs: number
}

/** Is shown a scope's statements in order, and answers for the latest. */
export class Circumstances {
  readonly #piece: Piece
  /** By connection, what it has been set to, the latest last. */
  #settings: Map<string, Map<string, string>> | undefined
  #busyMs = 0
  #claims = 0

  constructor(piece: Piece) {
    this.#piece = piece
  }

  /** A worker repeats all its statements for each job, so only repeats beyond that count. */
  get jobs(): number {
    return Math.max(this.#claims, 1)
  }

  see(statement: StatementRecord): void {
    const { text, rows, waitMs, durationMs } = statement
    this.#busyMs += waitMs + durationMs
    if (rows !== 0 && isClaim(text)) this.#claims++
    if (!text.configures || isControl(text)) return
    this.#settings ??= new Map()
    const settings = this.#settings.get(connectionOf(statement)) ?? new Map()
    settings.delete(text.fingerprint)
    settings.set(text.fingerprint, keyOf(this.#piece.valuesOf(statement) ?? []))
    this.#settings.set(connectionOf(statement), settings)
  }

  /** Equal for statements that see the same data. A setting may choose a tenant. */
  sessionOf(statement: StatementRecord): string {
    const settings = this.#settings?.get(connectionOf(statement))
    return settings ? `${statement.databaseSerial} ${[...settings]}` : `${statement.databaseSerial}`
  }

  momentOf({ endedAt }: StatementRecord): Moment {
    return { endedAt, busyMs: this.#busyMs }
  }

  /** Whether the scope has paused since then, apart from its time in SQL. */
  hasPausedSince(then: Moment, { endedAt }: StatementRecord, ms = POLL_MS): boolean {
    return endedAt - then.endedAt - (this.#busyMs - then.busyMs) >= ms
  }
}

const connectionOf = ({ databaseSerial, backendPid }: StatementRecord): string =>
  `${databaseSerial} ${backendPid}`
