-- The processes have changed. An alarm has the deadline timer load each open case, which works it out anew.
UPDATE cases SET alarm = 0 WHERE state = 'open';
