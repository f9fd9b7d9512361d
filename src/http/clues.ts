/** What is known of a request's route. Each function answers as far as the framework has got. */
export interface Clues {
  readonly method: string
  readonly url: string
  /** The route by the framework's own pattern. It ends in a catch-all if only middleware has had the request. */
  exact(): string | undefined
  /** The route as far as it shows with no pattern. `ranSql` is given once the request is over. */
  guess(ranSql: boolean | undefined): string
  /** The path that the framework has routed, where that is not the one in `url`. */
  routedPath?(): string | undefined
  /** The status of the response. It is asked for once the request is over. */
  status?(): number | undefined
}
