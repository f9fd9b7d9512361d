/** The variable in which `check` names the folder for the reports. */
export const CHECK_FOLDER = 'SQL_MONITOR_CHECK'
