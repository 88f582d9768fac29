function handle = subsasgn(varargin)
handle = simbench_handle();
end
