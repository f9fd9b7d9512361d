import type { Blocker, Diagnosed } from '../types.js'
import type { Description, Facts } from './facts.js'

/**
 * What a driver provides for one connection. All of it is optional: without `cancel`, for one, a
 * statement is still listed and timed, and a cancel answers `'unsupported'` with the `limitation`.
 */
export interface Driver extends Description {
  readonly limitation?: string
  /** It stands in for a connection of this tap's. A statement that succeeds on it proves the tap blind. */
  readonly missedBy?: { missed(): void } | undefined
  /** Nothing but a statement's own error shows that a cancel has reached the connection. */
  readonly cancelsUnseen?: boolean
  /** The pool that lends it. Its tap must then call `Connection.returnToPool`. */
  readonly pool?: object | undefined
  /** A statement may be over when the call that sends it returns. */
  readonly synchronous?: boolean
  /** The server goes on with a stream while nobody reads it. */
  readonly streamsAhead?: boolean
  /** The tap hears from the server when a transaction has ended, whatever has ended it. */
  readonly hearsStatus?: boolean

  parent?(): Parent | undefined
  /** Sends one request to cancel what the connection runs. */
  cancel?(request: CancelRequest): Promise<void>
  /** Ends the server's session, unless `stillWanted` says no at the last moment. */
  terminate?(subject: Facts, stillWanted: () => boolean, signal: AbortSignal): Promise<void>
  diagnose?(subject: Facts, inquiry: Inquiry): Promise<ServerDiagnosis>
  /** Closes the socket, without an error that the application would have to listen for. */
  readonly close?: (() => void) | undefined
  /** The same while the server still runs a statement, which must count against the pool's limit. */
  abandon?(): void
  /** After either, frees its slot in the pool. Its borrower's release then does nothing. */
  evict?(): void
  /** While `Connection.held`, the tap sends no further statement. These say when that changes. */
  onHold?(): void
  onResume?(): void

  /** Whether this is the server's answer to a cancel. Without it, any error is. */
  isCancelError?(error: unknown): boolean
  /** Whether this error only says that an earlier one has failed the transaction. */
  isAftermath?(error: unknown): boolean
  /** Other statements are already on the wire, and a cancel or a close could hit them. */
  isCrowded?(subject: Facts): boolean
  /** The statement was killed while it wrote to a table that cannot roll back. */
  keepsChanges?(subject: Facts): boolean
  /** If the server goes on with a statement though the driver gave this error, a warning that says so. */
  outlives?(subject: Facts, error: unknown): string | undefined
}

/** The application's object that a connection comes from. */
export interface Parent {
  /** Its pool, or its own client if it has none. */
  readonly made: object
  /** Plain data: all besides the `address` that may set one tenant apart from another. */
  readonly login: unknown
  /** Is kept, so it must not keep `made` alive. */
  readonly hasEnded: (made: never) => boolean
}

export interface Inquiry {
  /** Aborts when the time for an answer is up. */
  readonly signal: AbortSignal
  /** How long the side connection may stay open for the next question. */
  readonly keepMs: number
}

export interface CancelRequest {
  readonly subject: Facts
  /** Aborts when the time for this cancel is up. */
  readonly signal: AbortSignal
  /** Call just before the request leaves: from then on it may hit the connection at any time. */
  sending(): void
  /** Call once the server has dealt with the request, or with `false` if it never got there. */
  settled(arrived?: boolean): void
  /** Call if the statement is known to have stopped, though it may return normally. */
  stopped(): void
}

export type ServerDiagnosis = Pick<Diagnosed, 'waitEventType' | 'waitEvent' | 'blockedBy'> & {
  blockers: Omit<Blocker, 'shape'>[]
}
