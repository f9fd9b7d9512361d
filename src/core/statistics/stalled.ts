/** Whether most of this time was the blocked event loop's, and not the server's. */
export const isMostlyStalled = (totalMs: number, stalledMs = 0): boolean => stalledMs > totalMs / 2
