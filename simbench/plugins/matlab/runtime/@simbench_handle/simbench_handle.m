function handle = simbench_handle()
% What the plotting stand-ins return. It can be indexed, set and joined with others, and all of that does nothing.
handle = class(struct(), 'simbench_handle');
end
